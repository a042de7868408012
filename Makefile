PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/installed-package
	$(BIN)/wasting example risk demo
	$(BIN)/wasting risk demo/synthetic-survey.csv --by region --out demo/risk.html

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n 2

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.risk
	$(BIN)/python -m benchmarks.fit
	$(BIN)/python -m benchmarks.fit_coverage

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wasting needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter package,$*),,[$*])"
	@touch $@
