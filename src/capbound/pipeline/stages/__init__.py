"""The stages of dvc.yaml, which are thin. pipeline/plan.py says which function each one runs."""
