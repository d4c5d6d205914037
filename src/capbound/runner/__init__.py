"""`python -m capbound.runner` is `dvc repro` side by side. Studies use its places too."""
