PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PMAR := $(BIN)/causal-pmar

.PHONY: demo test lint docs outputs

demo: $(VENV)/installed
	rm -rf demo && mkdir demo && cp examples/loans.dag demo
	cd demo && "$(abspath $(BIN))/python" ../examples/simulate_loans.py
	$(PMAR) check demo/loans.dag
	$(PMAR) estimate demo/loans.dag demo/loans.csv --coefficients
	$(PMAR) fit demo/loans.dag demo/loans.csv --save demo/loans.pmar
	$(PMAR) predict demo/loans.pmar demo/loans.csv --out demo/risks.csv
	$(PMAR) report demo/loans.dag --data demo/loans.csv --out demo/report.html
	cd demo && "$(abspath $(BIN))/python" ../examples/plot_loans.py

docs: $(VENV)/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build

outputs: $(VENV)/installed-test
	$(BIN)/python -m tests.pages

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
