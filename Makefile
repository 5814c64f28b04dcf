# Every target makes .venv when it is missing or older than pyproject.toml.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint notebooks run-notebooks benchmark clean

demo: $(VENV)/.has-plot
	$(BIN)/qlsym derive M/G/1 length.mean
	$(BIN)/qlsym derive 'Queue(Poisson(0.8), Deterministic(1), capacity=200)' loss_probability --digits 30
	@echo "The last of these claims has a slip, so verify exits with status 1."
	$(BIN)/qlsym verify examples/claims.toml; test $$? -eq 1

test: $(VENV)/.has-dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

notebooks: $(VENV)/.has-jupyter
	PATH="$(abspath $(BIN)):$$PATH" jupyter lab notebooks

# Runs every notebook from top to bottom. `make run-notebooks SAVE=--inplace` keeps the new outputs.
run-notebooks: $(VENV)/.has-dev
	find . -path './notebooks/*.ipynb' -not -path '*/.ipynb_checkpoints/*' -print0 \
		| TQDM_DISABLE=1 PATH="$(abspath $(BIN)):$$PATH" xargs -0 -r -n 1 -P 2 jupyter execute --timeout=600 $(SAVE)

# `make benchmark CASES="loss growth"` runs a part; `CASES=--help` lists the names.
benchmark: $(VENV)/.has-benchmark
	$(BIN)/python -m benchmarks $(CASES)

clean:
	rm -rf .venv build dist .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qlsym needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# .has-EXTRA records that the checkout is installed with that extra of pyproject.toml.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
