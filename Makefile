# Every target sets up what it needs in $(VENV). For another Python:
#   make test PYTHON=python3.13 VENV=.venv313
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint notebooks check-notebooks check-install bench a100

WTI := --history data/wti.csv --rate 3% --table

demo: $(VENV)/.has-plot
	@mkdir -p build
	$(BIN)/jaxprice grid american --put $(WTI) --strikes 42:52:2.5 --terms 6m --plot build/american-puts.png
	@echo
	$(BIN)/jaxprice grid asian --greeks $(WTI) --strikes 44:50:3 --terms 3m,6m --plot build/asian-calls.png
	@printf '\nThe pictures are build/american-puts.png and build/asian-calls.png\n'

test: $(VENV)/.has-test
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist loadfile -m "not slow"

test-slow: $(VENV)/.has-test
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist loadfile -m slow

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

# Runs the notebooks and saves their outputs; check-notebooks saves nothing.
notebooks: $(VENV)/.has-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

check-notebooks: $(VENV)/.has-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute notebooks/*.ipynb

check-install: $(VENV)/.has-dev
	bash .ci/check-install $(abspath $(BIN))/python

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.speed $(CASES)

# JAX's CUDA plugin takes over 4 GB, so it gets an environment of its own.
a100:
	$(MAKE) .venv-cuda/.has-cuda VENV=.venv-cuda
	JAX_PLATFORMS=cpu .venv-cuda/bin/python -m benchmarks.a100

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxprice needs Python 3.11 or newer: name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable ".[$*]"
	@touch $@
