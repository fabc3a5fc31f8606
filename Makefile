PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test docs lint wheel newest oldest

demo: $(VENV)/.core
	mkdir -p build
	$(BIN)/peelfit src/peelfit/_examples/counts.csv --plot build/demo.png --report build/demo.html

test: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

# The manual as a site that works offline: open build/site/index.html. A warning fails the build.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Installs a built wheel into a new environment outside the checkout, and uses it there.
wheel: $(BIN)/python
	$(BIN)/python .ci/check_install.py

# The same beside the newest Python and libraries, or the oldest that pyproject.toml allows.
newest oldest: $(BIN)/python
	$(BIN)/python .ci/check_libraries.py $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# One extra of pyproject.toml each, such as .venv/.test or .venv/.benchmark.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
