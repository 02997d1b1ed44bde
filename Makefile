PYTHON ?= python3
BIN := .venv/bin

.PHONY: example test test-slow lint docs bench gpu-compile

example: .venv/installed
	$(BIN)/jaxpv fit --example rtc-france

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test-slow: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/python -m manual $(MANUAL)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir manual docs build/site

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[bench]"
	$(BIN)/python -m bench

gpu-compile: build/cuda/installed
	build/cuda/bin/python -m bench.gpu_compile $(JOBS)

build/cuda/installed: pyproject.toml
	$(PYTHON) -m venv build/cuda
	build/cuda/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable . \
		jax-cuda13-plugin nvidia-cuda-nvcc nvidia-nvvm
	touch $@

.venv/installed-docs: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[docs]"
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
