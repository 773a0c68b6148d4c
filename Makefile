# Each target sets up what it needs in .venv, at the versions in requirements.txt.
PYTHON ?= $(shell for name in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin

.PHONY: run test test-slow lint wheel benchmark docs
.PRECIOUS: .venv/with-%

run: .venv/with-run
	$(BIN)/esgflow run

test: .venv/with-test
	$(BIN)/pytest -n 2 -m 'not slow'

test-slow: .venv/with-test
	$(BIN)/pytest -n 2 --dist loadfile -m slow

# mypy and import-linter need the four top-level folders inside the package, as a wheel has them.
lint: .venv/with-lint wheel
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m zipfile -e dist/*.whl build/installed
	cd build/installed && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p esgflow
	cd build/installed && ../../$(BIN)/lint-imports --no-cache --config ../../pyproject.toml

wheel: .venv/with-run
	rm -rf build dist
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

benchmark: .venv/with-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

docs: .venv/with-run
	$(BIN)/python -m esgflow.warehouse.dictionary > docs/views.md

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "esgflow needs Python 3.11 or later."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml requirements.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes a few minutes the first time."
	$(BIN)/pip install --quiet --disable-pip-version-check -c requirements.txt -e '.$(if $(filter run,$*),,[$*])'
	touch $@
