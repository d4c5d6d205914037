"""Readers of users' files, a module for each format: bytes in, columns out."""
