# Needs Rust and Python 3.10 or later. Everything else is installed into .venv.

PYTHON ?= python3
# "quick" is optimised, but skips the slow link-time optimisation of "release".
PROFILE ?= quick

BIN := .venv/bin
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python
unexport CONDA_PREFIX

.PHONY: demo test lint build benchmarks
.NOTPARALLEL:

demo: build
	$(BIN)/superbasic solve examples/bakery.mps
	$(BIN)/python examples/smoothing.py
	$(BIN)/python examples/hanging_chain.py

test: lint
	cargo test --locked -p superbasic
	$(BIN)/pytest -q

lint: EXTRAS := --extras test
lint: build
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy

# For example: make benchmarks ARGS="lp qp --data DIR"
benchmarks: EXTRAS := --extras benchmarks
benchmarks: PROFILE := release
benchmarks: build
	$(BIN)/python -m benchmarks $(ARGS)

build: $(BIN)/maturin
	$(BIN)/maturin develop --locked --profile $(PROFILE) $(EXTRAS)

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "maturin>=1.9,<2"
