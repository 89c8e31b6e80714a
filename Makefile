PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-thorough validate benchmark lint check-install check-notebooks reports notebooks

demo: $(VENV)/.has-test
	$(BIN)/uncounted demo --out reports/demo

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m 'not slow and not thorough'

test-thorough: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m 'thorough and not slow'

# The report is written even if a study fails, and shows it.
validate: $(VENV)/.has-test
	$(BIN)/python -m pytest -m slow -s --resume; status=$$?; \
	PYTHONPATH=tests $(BIN)/python -m validation.report && exit $$status

benchmark: $(VENV)/.has-test
	for script in benchmarks/*.py; do $(BIN)/python $$script || exit; done

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The wheel must carry the examples and the report's template, and work away from the checkout,
# with the lowest versions that pyproject.toml allows. The tests have the highest.
check-install: $(VENV)/.has-dev
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(BIN)/uv venv --quiet --python $(BIN)/python "$$scratch/env" && \
	$(BIN)/uv pip install --quiet --python "$$scratch/env" --compile-bytecode \
		--resolution lowest-direct --only-binary :all: --requirement pyproject.toml && \
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir "$$scratch" . && \
	$(BIN)/uv pip install --quiet --python "$$scratch/env" --no-deps "$$scratch"/*.whl && \
	cd "$$scratch" && \
	env/bin/uncounted demo --model none --out out >/dev/null && \
	env/bin/uncounted recapture "$(CURDIR)/tests/cases/formats/plain.ods" >/dev/null && \
	env/bin/uncounted recapture "$(CURDIR)/data/simulated_lists.csv" --pool region \
		--where age=0-14 --out out/fit >/dev/null && \
	env/bin/python -c "import uncounted; uncounted.load('out/fit/pooled.nc')"

reports: $(VENV)/.has-test
	$(BIN)/python reports/make.py

notebooks: $(VENV)/.has-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter-execute --inplace notebooks/*.ipynb

check-notebooks: $(VENV)/.has-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter-execute notebooks/*.ipynb

# An environment with one of pyproject.toml's extras.
.PRECIOUS: $(VENV)/.has-%
$(VENV)/.has-%: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=/path/to/python")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
