"""The stages of dvc.yaml, which are thin. pipeline/commands.py says which function each runs."""
