PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
LOWEST := .venv-lowest
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses=2 --dist=loadfile

.PHONY: book lint quick test lowest refresh benchmark lock

# Execute every chapter, then build the site, the student notebooks and the slides.
book: $(READY)
	$(BIN)/python -m tools build

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# The examples in every docstring, the formulas, and the rules for the package as a whole.
quick: lint
	$(PYTEST) shrinkdesign tests/maths tests/estimates \
		$(filter-out tests/test_install.py,$(wildcard tests/test_*.py)) $(TESTS)

test: lint
	$(PYTEST)
	OMP_NUM_THREADS=1 $(BIN)/python -m tools check

# The file formats, the cluster and the chapters, on the oldest versions that pyproject.toml allows.
lowest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--editable ".[book,cluster,formats]"
	$(BIN)/uv pip install --quiet --python $(LOWEST) hypothesis nbval pytest pytest-xdist xlwt
	$(LOWEST)/bin/python -c "import matplotlib.pyplot"
	$(LOWEST)/bin/pytest -q tests/files tests/simulation/test_simulation_sweep.py
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m tools check $(CHAPTERS)

# Rewrite the stored outputs of every chapter, or of some: make refresh CHAPTERS="03 04"
refresh: $(READY)
	$(BIN)/python -m tools refresh $(CHAPTERS)

benchmark: $(READY)
	$(BIN)/python -m benchmarks

# Pin what pyproject.toml declares. Versions that are pinned already stay.
lock: $(READY)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev \
		--no-header --no-annotate --output-file requirements.txt pyproject.toml

# The last step builds Matplotlib's font cache, whose notice would otherwise land in a chapter.
$(READY): requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -e .
	$(BIN)/python -c "import matplotlib.pyplot"
	touch $@
