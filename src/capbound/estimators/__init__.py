"""The capacity estimators, and what they share. They see samples, and never a channel's law."""
