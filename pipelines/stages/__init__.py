"""The stages of dvc.yaml. Each runs as `python -m pipelines.stages.NAME CASE`."""
