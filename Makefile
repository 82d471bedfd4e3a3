PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench study findings

demo: .venv/installed
	$(BIN)/backhaul run examples/slow-ring.toml
	$(BIN)/backhaul run examples/slow-ring.toml --set algorithm.name=robust-sca

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

study: .venv/installed
	$(BIN)/backhaul sweep examples/delay-loss-topology.toml --out runs/study

findings: .venv/installed
	$(BIN)/python -m studies

bench: .venv/installed
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
