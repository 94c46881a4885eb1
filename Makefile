PYTHON ?= python3
BIN := .venv/bin
MAIN_JOB := solve yangmills-torus --set radius=36 --set volume=105964

.PHONY: solve test test-all lint docs check-install check-lowest bench

solve: .venv/installed
	$(BIN)/ieqframe $(MAIN_JOB)

# The tests run side by side, so each keeps its linear algebra to one thread.
test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto -m "not slow"

test-all: .venv/installed-dev
	$(BIN)/pytest

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

# The last commit, installed from git and as a wheel, must run the main job far from this folder.
check-install:
	set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; cd "$$work"; \
	$(PYTHON) -m venv env; \
	env/bin/pip install -q "git+file://$(CURDIR)"; \
	env/bin/ieqframe $(MAIN_JOB); \
	env/bin/pip wheel -q --no-deps "git+file://$(CURDIR)"; \
	env/bin/pip install -q --no-deps --force-reinstall ieqframe-*.whl; \
	env/bin/ieqframe $(MAIN_JOB); \
	env/bin/ieqframe solve deblur

# The working tree must also run with every dependency at the lowest version that pyproject.toml allows.
check-lowest:
	set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	$(PYTHON) -m venv "$$work"; \
	"$$work/bin/pip" install -q --no-compile --only-binary :all: $$($(PYTHON) .ci/lowest.py) pytest -e .; \
	"$$work/bin/pytest" -q --disable-warnings tests/test_dependencies.py

bench: .venv/installed-dev
	for name in torus.py examples.py audit.py growth.py research research/prepared.py peers; do $(BIN)/python benchmarks/$$name || exit; done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	$(BIN)/python -m compileall -q ieqframe models
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[dev]"
	$(BIN)/python -m compileall -q ieqframe models
	touch $@ .venv/installed
