# make run           set up .venv and price the butterfly (RANKS=2, ARGS=...)
# make test          set up .venv and run the tests (ARGS=...)
# make lint          check style, types and the direction of imports
# make check-install install a wheel, an sdist and a git URL elsewhere, and run them
# make latest        set up .venv-latest with the newest PETSc, compiled from PyPI
# make test-latest   run the tests there

RANKS ?= 2
BIN := PATH="$(CURDIR)/.venv/bin:$$PATH"
BUILD := setup.cfg setup.py $(wildcard pcpt_petsc/_linalg/c/*.[ch])

.PHONY: run setup test lint check-install latest test-latest

run: setup
	$(BIN) $(if $(filter-out 1,$(RANKS)),mpirun -n $(RANKS)) python scripts/uvm.py $(ARGS)

setup: .venv/.has-package

test: .venv/.has-test
	$(BIN) python -m pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/.has-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

check-install: setup
	$(BIN) .ci/check-install

latest: .venv-latest/.has-test

test-latest: latest
	PATH="$(CURDIR)/.venv-latest/bin:$$PATH" python -m pytest -n 2 --dist worksteal $(ARGS)

.venv/.has-petsc:
	@scripts/set_up.sh petsc .venv
	@touch $@

.venv/.has-package: $(BUILD) | .venv/.has-petsc
	@scripts/set_up.sh package .venv
	@touch $@

.venv/.has-test .venv/.has-lint: .venv/.has-%: .venv/.has-package
	@scripts/set_up.sh extra .venv $*
	@touch $@

.venv-latest/.has-petsc:
	@scripts/set_up.sh latest-petsc .venv-latest
	@touch $@

.venv-latest/.has-test: $(BUILD) | .venv-latest/.has-petsc
	@scripts/set_up.sh package .venv-latest
	@scripts/set_up.sh extra .venv-latest test
	@touch $@
