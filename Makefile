PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs validate lowest bench

demo: .venv/core
	$(BIN)/rgt demo

test: .venv/test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/test
	$(BIN)/zensical build --clean --strict
	@echo "The manual is in site/. To read and search it: $(BIN)/zensical serve"

validate: .venv/test lowest
	$(BIN)/python -m validation
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m long -n 2 --dist loadfile -rP --show-capture stdout

# The tests that lean most on other packages, with each dependency at its declared lower bound.
LOWEST := .venv/lowest
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) validation/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[all]" pytest hypothesis httpx httpx2
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest --quiet -k "not object_storage and not bucket" \
		$(addprefix tests/rgt/cli/test_,main.py options.py info.py synth.py maintain.py) \
		tests/rgt/server/test_app.py tests/rgt/server/test_syngine.py tests/rgt/readers/models \
		tests/rgt/readers/topography \
		tests/rgt/building/test_cluster.py tests/store/test_remote.py tests/store/test_copying.py

bench: .venv/test
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@ .venv/core
