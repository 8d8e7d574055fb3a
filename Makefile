PYTHON ?= python3
BIN := .venv/bin

.PHONY: learn test install

learn: .venv/.core
	$(BIN)/realoption learn --seed 0 --out runs/learn

install: .venv/.core

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[baselines,cluster,dev]"
	touch $@
