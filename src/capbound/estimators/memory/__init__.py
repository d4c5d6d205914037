"""Channels with memory and feedback: an achievable rate and a dual estimate, from sequences."""
