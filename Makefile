PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test lowest trials lint bench

run: $(VENV)/.installed
	@exec $(BIN)/python -P examples/first_run.py

# The kernels are compiled once, before the test processes all want them.
test: $(VENV)/.installed-test
	$(BIN)/python -P -m core.kinds.precompile
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

# The tests again, with the lowest version of each dependency that pyproject.toml allows.
lowest: LOWEST := $(VENV)/lowest/bin
lowest: $(BIN)/python
	$(PYTHON) -m venv $(VENV)/lowest
	$(LOWEST)/python -m pip install --quiet uv
	$(LOWEST)/uv pip install --quiet --python $(LOWEST)/python --editable ".[test]"
	$(LOWEST)/uv pip install --quiet --python $(LOWEST)/python --resolution lowest-direct --upgrade \
		--requirements pyproject.toml --extra notebook
	NUMBA_CACHE_DIR=$(abspath $(VENV)/lowest/kernels) \
		$(LOWEST)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

TRIALS ?= 20000
trials: $(VENV)/.installed-test
	$(BIN)/python -m tests.trials $(TRIALS)
	$(BIN)/python -m tests.core.simulation.coverage 1000

lint: $(VENV)/.installed-lint $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit('gainbound needs Python 3.11 or later: set PYTHON.' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@
