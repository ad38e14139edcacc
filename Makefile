PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
CAUCASUS := obspy:io/iaspei/tests/data/19670130012028.isf
SYNTHETIC := synthetic

.PHONY: run docs test test-slow installs lowest bench lint format lock

# One real event would leave most of the report empty, so a synthetic bulletin goes with it.
run: $(INSTALLED) $(SYNTHETIC)/truth.csv
	@echo "Rebuilding the real 1967 Caucasus earthquake together with the SYNTHETIC bulletin in $(SYNTHETIC)/."
	$(BIN)/rebuild run $(CAUCASUS) $(SYNTHETIC)/bulletin --config config.yaml

$(SYNTHETIC)/truth.csv: Makefile | $(INSTALLED)
	$(BIN)/rebuild simulate --events 2000 --years 2007-2009 --seed 1 --out $(SYNTHETIC)

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

test: lint docs
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -m "not slow"

# These start whole runs, and much of their time is waiting.
test-slow: $(INSTALLED)
	$(BIN)/pytest --numprocesses 3 --dist loadfile -m slow

installs: $(INSTALLED)
	$(BIN)/python scripts/try_installs.py

lowest: $(INSTALLED)
	$(BIN)/python scripts/try_installs.py --lowest

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy

format: $(INSTALLED)
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

# Pin what .venv holds now. A Python newer than the pins has no wheels for them, and takes the latest releases.
lock:
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools \
		| sed 's/$$/; python_version < "3.15"/' > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@
