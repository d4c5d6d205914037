"""A thin module for each stage of dvc.yaml. Each has `run(params, *arguments)`."""
