"""The paper's method: a game between a critic and a neural distribution transformer."""
