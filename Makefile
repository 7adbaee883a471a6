# Each target builds its own environment in .venv first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: install repro test lint benchmark

install: $(VENV)/installed

repro: install
	dvc repro $(STAGES)

test: install
	python -m pytest -n 2 --dist loadfile

lint: install
	ruff check .
	ruff format --check .
	mypy
	lint-imports

benchmark: install
	python -m benchmarks.routes

$(VENV)/installed: pyproject.toml requirements.lock
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'redplant needs Python 3.11 or later')"
	$(PYTHON) -m venv $(VENV)
	"$(BIN)/python" -m pip install --quiet --compile --constraint requirements.lock --editable ".[dvc,dev]"
	"$(BIN)/python" -m compileall -q redplant pipelines gdp surrogate plant
	touch $@
