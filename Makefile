# Short forms of the jobs in make.py, which also works where there is no make.
PYTHON ?= python3
JOBS := demo setup test test-slow test-oldest lint docs

.PHONY: $(JOBS) live bench test-all

$(JOBS):
	$(PYTHON) make.py $@

live:
	$(PYTHON) make.py live $(PLANT) $(OPTIONS)

bench:
	$(PYTHON) make.py bench $(ROWS)

test-all: test test-slow

.venv/installed: pyproject.toml
	$(PYTHON) make.py setup
