# Every target sets up what it needs first: see docs/install.md.

IN_ENV := scripts/in-env

# The tests of the nodes mostly wait, so it takes four workers to keep two cores busy.
WORKERS ?= 4
# Files are handed out in the order that test/conftest.py gives them.
PYTEST = pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder
# The matrices are small, and threads in BLAS would only compete with the workers.
export OMP_NUM_THREADS := 1

.PHONY: demo test test-oldest test-jazzy benchmark lint format clean

demo:
	@$(IN_ENV) fault-detection demo

test: lint
	$(IN_ENV) $(PYTEST)

# The oldest versions come with no ROS, so the tests that need it skip themselves. The slowest
# statistical tests are left out, as others run the same code.
LEFT_OUT := install test_aircraft.py test_racecar.py detectors/abrupt_input/test_papers_pulses.py
test-oldest: SELECTION := $(LEFT_OUT:%=--ignore test/%)
test-jazzy: SELECTION := -m nodes
test-oldest test-jazzy: export WITH_VERSIONS = $(@:test-%=%)
test-oldest test-jazzy:
	@if scripts/find-python >/dev/null; then $(IN_ENV) $(PYTEST) $(SELECTION); \
	else echo "Skipping $@: none of its tests has run."; fi

benchmark:
	$(IN_ENV) python benchmarks/speed.py

lint:
	$(IN_ENV) ruff check
	$(IN_ENV) ruff format --check
	$(IN_ENV) mypy

format:
	$(IN_ENV) ruff check --fix-only
	$(IN_ENV) ruff format

clean:
	rm -rf .build .venv .venv-*
