#!/usr/bin/env bash
# Snakemake runs this in the new environment. The Snakefile says where the checkout is.
set -euo pipefail
python -m pip install --no-deps --editable "$REBUILD_CHECKOUT"
