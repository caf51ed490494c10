# Every target sets up what it needs in $(VENV). For another Python:
#   make test PYTHON=python3.13 VENV=.venv313
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Packages are installed without bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE
INSTALL ?= $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check
# The versions that are installed. `make pins` moves them to the newest.
PINS := constraints.txt

.PHONY: pins demo test test-published test-slow test-exhaustive test-optimised test-lowest lint docs notebooks check-notebooks check-install bench gaps gpu-check gpu-bench gpu-python install-by-uv

WTI := --history data/wti.csv --rate 3% --table

demo: $(VENV)/.has-plot
	@mkdir -p build
	$(BIN)/jaxprice grid american --put $(WTI) --strikes 42:52:2.5 --terms 6m --plot build/american-puts.png
	@echo
	$(BIN)/jaxprice grid asian --greeks $(WTI) --strikes 44:50:3 --terms 3m,6m --plot build/asian-calls.png
	@printf '\nThe pictures are build/american-puts.png and build/asian-calls.png\n'

PYTEST := -m pytest -q -n auto --maxprocesses 8 --dist loadgroup

test: $(VENV)/.has-test
	$(BIN)/python $(PYTEST) -m "not slow"

# These get the machine code that users get, which takes a run of their own.
AS_USERS := (published or optimised)

test-published: $(VENV)/.has-test
	$(BIN)/python $(PYTEST) -m "$(AS_USERS) and not exhaustive" --optimised

test-slow: $(VENV)/.has-test
	$(BIN)/python $(PYTEST) -m "slow and not $(AS_USERS) and not exhaustive"

test-exhaustive: $(VENV)/.has-test
	$(BIN)/python $(PYTEST) -m "$(AS_USERS)" --optimised
	$(BIN)/python $(PYTEST) -m "not $(AS_USERS)"

test-optimised: $(VENV)/.has-test
	$(BIN)/python $(PYTEST) --optimised

# The quick tests on the lower bounds in pyproject.toml. Those bounds are for Python 3.11.
# The examples run every method and the fit, so those tests of accuracy are left out.
LOWEST := $(VENV)-lowest

test-lowest: $(LOWEST)/.has-lowest
	$(LOWEST)/bin/python $(PYTEST) -m "not slow" $(addprefix --ignore tests/,methods curves workflows/fit)

# The second compile keeps each version that it finds in its output, unless a lower bound forbids.
$(LOWEST)/.has-lowest: pyproject.toml $(PINS) | $(VENV)/.has-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --no-deps \
		--only-binary :all: --extra plot --extra parquet pyproject.toml -o $(LOWEST)/lowest.txt
	cp $(PINS) $(LOWEST)/pins.txt
	$(BIN)/uv pip compile --quiet --python $(LOWEST) -c $(LOWEST)/lowest.txt --extra test \
		pyproject.toml -o $(LOWEST)/pins.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) -c $(LOWEST)/pins.txt --editable ".[test]"
	@touch $@

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/pyright --pythonpath $(BIN)/python

# mkdocstrings wraps long signatures with the ruff that it finds on the path.
docs: $(VENV)/.has-docs
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build --strict

# Runs the notebooks and saves their outputs; check-notebooks saves nothing.
notebooks: $(VENV)/.has-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

check-notebooks: $(VENV)/.has-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute notebooks/*.ipynb

check-install: $(VENV)/.has-dev
	bash .ci/check-install $(abspath $(BIN))/python

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.speed $(CASES)

# All of it takes hours. For less:
#   make gaps ROWS=--worst
#   make gaps ROWS="american dividends greeks large"
gaps: $(VENV)/.has-test
	$(BIN)/python -m benchmarks.gaps $(ROWS)

# Where there is a GPU, JAX is told to use it, so that a broken driver is an error.
GPU = $(shell nvidia-smi -L 2>/dev/null | grep -m 1 ^GPU)
ON_GPU = $(if $(GPU),JAX_PLATFORMS=cuda$(COMMA)cpu)
COMMA := ,
# $(PYTHON) is used as it is if it has the dependencies and sees the GPU. It is asked only once.
ASK_PYTHON = $(shell $(ON_GPU) $(PYTHON) -m benchmarks.gpu_check.ready >/dev/null 2>&1 && echo yes)
READY = $(eval READY := $(ASK_PYTHON))$(READY)
# JAX's CUDA plugin takes over 4 GB, so it gets an environment of its own.
GPU_VENV = $(if $(GPU),.venv-cuda,$(VENV))
GPU_PYTHON = $(ON_GPU) $(if $(READY),$(PYTHON),$(GPU_VENV)/bin/python)

gpu-python:
	$(if $(READY),,$(MAKE) $(GPU_VENV)/.has-$(if $(GPU),cuda,test) VENV=$(GPU_VENV))

# For some rows or verbs alone:
#   make gpu-check ROWS="European 'American, fast:greeks' book"
gpu-check: gpu-python
	$(GPU_PYTHON) -m benchmarks.gpu_check $(ROWS)

gpu-bench: gpu-python
	$(GPU_PYTHON) -m benchmarks.gpu_speed $(CASES)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxprice needs Python 3.11 or newer: name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

# As .has-dev, but by uv, which is quicker than pip and does not read pip's settings.
install-by-uv: | $(BIN)/python
	$(INSTALL) -c $(PINS) uv
	$(MAKE) $(VENV)/.has-dev INSTALL="$(BIN)/uv pip install --quiet --python $(VENV)"

pins: | $(BIN)/python
	$(INSTALL) -c $(PINS) uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --upgrade --all-extras \
		--no-annotate --custom-compile-command "make pins" pyproject.toml -o $(PINS)

# The dev extra holds these two.
$(VENV)/.has-dev: ALSO := $(VENV)/.has-test $(VENV)/.has-docs

$(VENV)/.has-%: pyproject.toml $(PINS) | $(BIN)/python
	$(INSTALL) -c $(PINS) --editable ".[$*]"
	@touch $@ $(ALSO)
