PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test trials examples notebooks lint

demo: $(VENV)/.installed
	$(BIN)/geocoloc run sample_data/province/study.toml --out results/demo

test: $(VENV)/.installed-for-tests
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not examples and not trials"

# False alarms, power and coverage, each over many simulated studies.
trials: $(VENV)/.installed-for-tests
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m trials

# The notebooks, the code in the README and the manual, and installing from a wheel and from git.
examples: $(VENV)/.installed-for-tests
	$(BIN)/python -m pytest -m examples

# Runs the notebooks and stores their outputs. Commit those seldom, as they are large.
notebooks: $(VENV)/.installed-for-tests
	$(BIN)/python notebooks/refresh.py

lint: $(VENV)/.installed-for-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-for-tests: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[explore,basemap,dask,test]"
	touch $@

$(VENV)/.installed-for-lint: $(VENV)/.installed-for-tests
	$(BIN)/python -m pip install --quiet --editable ".[lint]"
	touch $@
