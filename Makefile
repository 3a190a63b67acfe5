PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint deploy/constraints.txt

.PHONY: demo test lint types wheels bench catalogues

demo: .venv/.run
	$(BIN)/heatledger demo $(ARGS)

# Tests start many processes, each of which would compile the source again where Python may not cache it.
test: .venv/.dev
	$(BIN)/python -m compileall -q calc config drivers daemon
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

# ARGS may name a new language, such as ARGS=pl.
catalogues: .venv/.dev
	$(BIN)/python -m heatledger.daemon.language.extract $(ARGS)

lint: .venv/.dev types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

# mypy cannot follow the mapping of folders to packages, so it is shown a tree of links.
types: .venv/.dev
	mkdir -p build/types/heatledger
	for folder in calc config drivers daemon; do ln -sfn ../../../$$folder build/types/heatledger/$$folder; done
	cd build/types && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p heatledger

# Resolves the dependencies for each platform and Python without building any. It needs the package index.
# pyaga8's wheel for x86-64 asks for glibc 2.34.
PLATFORMS := aarch64-manylinux_2_28 x86_64-manylinux_2_34 x86_64-pc-windows-msvc
UV ?= $(BIN)/uv
wheels: .venv/.dev
	@for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13 3.14; do \
	    echo "wheels for $$platform, Python $$python"; \
	    $(UV) pip compile pyproject.toml --constraints deploy/constraints.txt --only-binary :all: \
	        --python $(BIN)/python --python-platform $$platform --python-version $$python \
	        --system-certs --quiet >/dev/null || exit 1; \
	done; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml deploy/constraints.txt | $(BIN)/python
	$(PIP) --editable .
	touch $@

.venv/.dev: pyproject.toml deploy/constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	touch $@ .venv/.run

.venv/.bench: .venv/.dev
	$(PIP) --editable '.[bench]'
	touch $@
