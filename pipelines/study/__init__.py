"""Studies: many designs at once, on Dask. docs/studies.md shows them in use."""
