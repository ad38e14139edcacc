"""The stages of the workflow: one function a rule, over month shards, fingerprints and Dask."""
