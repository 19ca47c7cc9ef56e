# Every target sets up what it needs first: see docs/install.md.

IN_ENV := scripts/in-env

# The tests of the nodes mostly wait, so even two cores keep three workers busy.
WORKERS ?= 3
# The matrices are small, and threads in BLAS would only compete with the workers.
export OMP_NUM_THREADS := 1

.PHONY: demo test lint format clean

demo:
	@$(IN_ENV) fault-detection demo

test: lint
	$(IN_ENV) pytest --numprocesses $(WORKERS) --dist loadfile

lint:
	$(IN_ENV) ruff check
	$(IN_ENV) ruff format --check
	$(IN_ENV) mypy

format:
	$(IN_ENV) ruff check --fix-only
	$(IN_ENV) ruff format

clean:
	rm -rf .build .venv .venv-*
