PYTHON ?= python3
BIN := .venv/bin
EXTRAS := dev
# The tests share the cores between processes, so each keeps to one thread.
# With worksteal, one that has run out of tests takes over some of another's.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -rfEs -n auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-slow test-all test-installed lint

run: .venv/installed
	$(BIN)/python run_sim.py scenarios/jpl.yaml

test: .venv/installed
	$(PYTEST) -m "not slow"

test-slow: .venv/installed
	$(PYTEST) -m slow

test-all: test test-slow

test-installed:
	$(PYTHON) .ci/installed.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[$(EXTRAS)]"
	touch $@
