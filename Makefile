# Each target makes its own environment. To choose the interpreter: make test PYTHON=python3.13 VENV=.venv313
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo docs generated quick test test-long test-oldest test-install test-slurm

demo: $(VENV)/.installed
	$(BIN)/daskcov demo

test: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2 --dist worksteal

# For use between edits: the linters, the released numbers, the seams, and the mathematics against its oracle.
QUICK = tests/released tests/test_seams.py tests/statistics tests/design tests/study tests/api/test_screen.py \
	tests/measures/test_against_oracle.py tests/results/test_store.py
quick: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2 --dist worksteal -q -k 'not competitive and not wide' $(QUICK)

test-long: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m long

# The manual as a site, in build/site. It runs the notebooks, and a warning is an error.
docs: $(VENV)/.installed-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site

# What follows from the declarations of options and result variables.
generated: $(VENV)/.installed
	$(BIN)/python tools/generate.py

# The tests, with every dependency at the lower bound that pyproject.toml states.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies = /,/^]/s/^ *"\([a-z0-9-]*\).*>=\(.*\)",/\1==\2/p' pyproject.toml >.venv-oldest/bounds.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/bounds.txt --editable '.[dev]'
	.venv-oldest/bin/pytest -n 2 --dist worksteal

# The demo, outside the checkout, from a built wheel and from the git URL of the last commit.
test-install:
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; $(PYTHON) -m venv "$$place/env"; \
	"$$place/env/bin/pip" wheel --quiet --no-deps --wheel-dir "$$place" .; cd "$$place"; \
	for source in "$$place"/daskcov-*.whl "git+file://$(CURDIR)"; do \
		env/bin/pip install --quiet "$$source"; env/bin/daskcov demo; env/bin/pip uninstall --quiet --yes daskcov; \
	done

# The SLURM recipe on a real one-node SLURM. It needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: $(VENV)/.installed-dev
	deploy/slurm/one_node.sh $(BIN)/pytest tests/deploy/test_slurm.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@
