# Each target sets up what it needs in .venv, at the versions in requirements.txt.
PYTHON ?= $(shell for name in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
# uv installs several times as fast as pip. It does not read pip's settings, so it is told of pip's index.
INDEX = $${UV_DEFAULT_INDEX:-$${UV_INDEX_URL:-$${PIP_INDEX_URL:-$$($(BIN)/pip config get global.index-url 2>/dev/null)}}}
INSTALL ?= index=$(INDEX); [ -z "$$index" ] || export UV_DEFAULT_INDEX=$$index; $(BIN)/uv pip install --quiet --python .venv
LINKS := $(addprefix src/esgflow/,data flows sql tasks)
# tests/conftest.py groups the tests and puts them in order.
IN_GROUPS := --dist loadgroup --no-loadscope-reorder

.PHONY: run test test-slow test-oldest lint wheel benchmark docs
.PRECIOUS: .venv/with-% $(LINKS)

# The tests start hundreds of processes, each of which would otherwise compile what it imports.
test test-slow test-oldest: export PYTHONDONTWRITEBYTECODE :=

run: .venv/with-run
	$(BIN)/esgflow run

test: .venv/with-test
	$(BIN)/pytest -n 2 $(IN_GROUPS) -m 'not slow'

# Some of these wait for a schedule or a worker, so a third process keeps two cores busy.
test-slow: .venv/with-test
	$(BIN)/pytest -n 3 $(IN_GROUPS) -m slow

# The quick tests on the lowest versions that pyproject.toml allows. Two versions of numba would overwrite one cache.
test-oldest: export NUMBA_CACHE_DIR := $(CURDIR)/.venv/oldest/numba
test-oldest: .venv/oldest/ready
	.venv/oldest/bin/pytest -n 2 $(IN_GROUPS) -m 'not slow'

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	mkdir -p build && $(BIN)/python .ci/list_imports.py src flows tasks tests benchmarks > build/every_import.py
	PYRIGHT_PYTHON_IGNORE_WARNINGS=1 $(BIN)/pyright build/every_import.py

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

.venv/with-%: WANTED = -c requirements.txt -e '.$(if $(filter run,$*),,[$*])'
.venv/with-%: pyproject.toml requirements.txt | $(BIN)/uv $(LINKS)
	@echo "Installing into .venv."
	@$(INSTALL) $(WANTED) || { echo "That failed, so pip is trying, which takes a few minutes."; $(PIP) $(WANTED); }
	$(if $(filter lint benchmark,$*),$(PIP) --no-deps -c requirements.txt skfolio)
	@echo '$(CURDIR)/src' > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/esgflow-src.pth"
	@touch $@

$(BIN)/uv: | $(BIN)/pip
	$(PIP) uv

.venv/oldest/ready: pyproject.toml | $(BIN)/uv $(LINKS)
	rm -rf .venv/oldest
	$(BIN)/python -m venv --without-pip .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct -e '.[test]'
	@touch $@
