"""`capbound compare`. It reads files through git, and runs nothing of another revision."""
