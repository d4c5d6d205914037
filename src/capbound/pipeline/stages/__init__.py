"""The stages of dvc.yaml, which are thin. pipeline/launch.py says which function each runs."""
