# Needs Rust and Python 3.10 or later. Everything else is installed into .venv.

PYTHON ?= python3
# "quick" is optimised, but skips the slow link-time optimisation of "release".
PROFILE ?= quick

BIN := .venv/bin
KKT := benchmarks/kkt/Cargo.toml
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python
unexport CONDA_PREFIX
# Cargo would otherwise limit itself to make's share of jobs. An inner make then knows nothing of
# -n, so it goes by another name, which a dry run does not start.
unexport MAKEFLAGS MFLAGS
SUBMAKE := $(MAKE)

# The tests import little of the large packages that they need.
export PIP_COMPILE := 0

.PHONY: demo test test-python test-rust test-pyoptsparse lint lint-python lint-rust build generate docs benchmarks benchmark-kkt semver wheel sdist

demo: build
	$(BIN)/superbasic solve examples/bakery.mps
	$(BIN)/python examples/smoothing.py
	$(BIN)/python examples/hanging_chain.py

# The two languages side by side, so that cargo compiles while pip installs.
test lint: $(BIN)/maturin
	$(SUBMAKE) -j2 $@-python $@-rust

test-python: lint-python
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-rust: lint-rust
	cargo test --locked -p superbasic -p superbasic-c
	$(SUBMAKE) -C rust/c test

# pyOptSparse comes from conda-forge, so CI leaves it out. This needs micromamba or conda.
CONDA ?= micromamba
test-pyoptsparse: build target/pyoptsparse/bin/pytest
	PYTHONPATH=python target/pyoptsparse/bin/pytest -q tests/hosts/test_pyoptsparse.py

target/pyoptsparse/bin/pytest:
	$(CONDA) create -y -q -p $(CURDIR)/target/pyoptsparse -c conda-forge pyoptsparse=2.13 pytest

lint-rust: $(BIN)/maturin
	cargo fmt --all --check
	cargo fmt --manifest-path $(KKT) --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps -p superbasic

lint-python: EXTRAS := --extras test
lint-python: build
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy

# After a change to an option, or to a doc comment in rust/bindings.
generate: EXTRAS := --extras test
generate: build
	$(BIN)/python tools/generate.py

# The manual as a site. It needs no build, and CI leaves it out.
docs: $(BIN)/mkdocs
	PATH="$(CURDIR)/$(BIN):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build
	@echo "Open target/site/index.html"

$(BIN)/mkdocs: | $(BIN)/maturin
	$(BIN)/python -m pip install --quiet "mkdocs~=1.6" "mkdocs-material~=9.8" "mkdocstrings-python~=2.0" "ruff~=0.17.8"

# For example: make benchmarks ARGS="lp qp --data DIR"
benchmarks: EXTRAS := --extras benchmarks
benchmarks: PROFILE := release
benchmarks: build
	$(BIN)/python -m benchmarks $(ARGS)

# Compares the crate's public API with the last release's. It needs cargo-semver-checks, which is
# slow to build, so CI leaves it out.
RELEASE ?= 6e827d2
semver:
	cargo semver-checks --package superbasic --baseline-rev $(RELEASE) --release-type minor

# The symmetric factorisations beside feral's and faer's: make benchmark-kkt ARGS="DIR/qp DIR/lp"
benchmark-kkt:
	cargo run --locked --release --manifest-path $(KKT) -- $(ARGS)

wheel: PROFILE := release
wheel: $(BIN)/maturin
	$(BIN)/maturin build --locked --profile $(PROFILE) --out dist

sdist: $(BIN)/maturin
	$(BIN)/maturin sdist --out dist

build: $(BIN)/maturin
	$(BIN)/maturin develop --locked --profile $(PROFILE) $(EXTRAS)

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "maturin>=1.9,<2"
