# Every target sets up what it needs first: see docs/install.md.

IN_ENV := scripts/in-env

# For each of the two halves of the tests.
WORKERS ?= 2
# Files are handed out in the order that test/conftest.py gives them.
PYTEST = pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder
# The matrices are small, and threads in BLAS would only compete with the workers.
export OMP_NUM_THREADS := 1

.PHONY: demo test test-live test-rest test-oldest test-jazzy benchmark lint format clean

demo:
	@$(IN_ENV) fault-detection demo

# Live nodes mostly wait, but drop data if they are kept waiting. So the rest run beside them, at a
# lower priority.
test: lint
	@$(MAKE) --jobs 2 --keep-going --no-print-directory test-live test-rest

test-live:
	$(IN_ENV) $(PYTEST) --quiet -m live

test-rest:
	nice -n 19 $(IN_ENV) $(PYTEST) --quiet -m "not live"

# The oldest versions come with no ROS, so the tests that need it skip themselves. The slowest
# statistical tests are left out, as others run the same code.
LEFT_OUT := install test_aircraft.py test_racecar.py detectors/abrupt_input/test_papers_pulses.py
test-oldest: SELECTION := $(LEFT_OUT:%=--ignore test/%)
test-jazzy: SELECTION := -m nodes
test-oldest test-jazzy: export WITH_VERSIONS = $(@:test-%=%)
test-oldest test-jazzy:
	$(IN_ENV) $(PYTEST) $(SELECTION)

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
