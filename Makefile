# Every target sets up what it needs first: see docs/install.md.

IN_ENV := scripts/in-env

.PHONY: demo test lint format clean

demo:
	@$(IN_ENV) fault-detection demo

test: lint
	$(IN_ENV) pytest

lint:
	$(IN_ENV) ruff check
	$(IN_ENV) ruff format --check
	$(IN_ENV) mypy

format:
	$(IN_ENV) ruff check --fix-only
	$(IN_ENV) ruff format

clean:
	rm -rf .build .venv .venv-*
