# Each target sets up what it needs in .venv, at the versions in requirements.txt.
PYTHON ?= $(shell for name in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
LINKS := $(addprefix src/esgflow/,data flows sql tasks)

.PHONY: run test test-slow test-oldest lint wheel benchmark docs
.PRECIOUS: .venv/with-% $(LINKS)

# The tests start hundreds of processes, each of which would otherwise compile what it imports.
test test-slow test-oldest: export PYTHONDONTWRITEBYTECODE :=

run: .venv/with-run
	$(BIN)/esgflow run

test: .venv/with-test
	$(BIN)/pytest -n 2 -m 'not slow'

test-slow: .venv/with-test
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m slow

# The quick tests on the lowest versions that pyproject.toml allows.
test-oldest: .venv/oldest/ready
	.venv/oldest/bin/pytest -n 2 -m 'not slow'

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	PYRIGHT_PYTHON_IGNORE_WARNINGS=1 $(BIN)/pyright src flows tasks tests benchmarks

wheel: | $(BIN)/pip $(LINKS)
	rm -rf build dist
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

benchmark: .venv/with-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

docs: .venv/with-run
	$(BIN)/python -m esgflow.cli._manual docs

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "esgflow needs Python 3.11 or later."; exit 1; }
	$(PYTHON) -m venv .venv

# Editors and checkers cannot follow the import hook that puts the top-level folders inside the package.
# They can follow these links, and the path file below.
$(LINKS):
	@ln -s ../../$(@F) $@

.venv/with-%: pyproject.toml requirements.txt | $(BIN)/pip $(LINKS)
	@echo "Installing into .venv, which takes a few minutes the first time."
	$(BIN)/pip install --quiet --disable-pip-version-check -c requirements.txt -e '.$(if $(filter run,$*),,[$*])'
	@echo '$(CURDIR)/src' > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/esgflow-src.pth"
	@touch $@

.venv/oldest/ready: pyproject.toml | $(BIN)/pip $(LINKS)
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	rm -rf .venv/oldest
	$(BIN)/python -m venv .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct -e '.[test]'
	@touch $@
