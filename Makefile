PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PMAR := $(BIN)/causal-pmar
DIALS := --mechanism linear --overlap 0.05

.PHONY: demo test lint

demo: $(VENV)/installed
	rm -rf demo
	$(PMAR) check graphs/loan.dag
	$(PMAR) suggest graphs/loan.dag --all
	$(PMAR) simulate graphs/loan.dag -n 2000 $(DIALS) --out demo/loans.csv
	$(PMAR) estimate graphs/loan.dag demo/loans.csv --coefficients
	$(PMAR) fit graphs/loan.dag demo/loans.csv --save demo/loan.pmar
	$(PMAR) predict demo/loan.pmar demo/loans.csv --out demo/predictions.csv
	$(PMAR) benchmark graphs/loan.dag $(DIALS) --methods naive rr oracle --repeats 20 --out demo/benchmark
	$(PMAR) report graphs/loan.dag --data demo/loans.csv --out demo/report.html

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -q -n 2 -rfEs

lint: $(VENV)/installed-dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "causal-pmar needs Python 3.11 or later; name one with PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

node_modules/installed: package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	touch $@
