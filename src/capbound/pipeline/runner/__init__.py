"""Run the stale stages of dvc.yaml side by side, here or on a Dask cluster."""
