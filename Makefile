PYTHON ?= python3

.PHONY: demo test lint lowest bench gallery gfortran

demo: .venv/installed
	.venv/bin/gridcl run case1 -o case1.nc --plot case1.png

test: .venv-test/installed
	.venv-test/bin/python -m pytest -n 2 --dist loadfile

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports --no-cache

# The same tests with the oldest version of each dependency that pyproject.toml allows.
lowest: .venv-lowest/installed
	.venv-lowest/bin/python -m pytest -n 2 --dist loadfile $(ARGS)

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/pins.txt --editable ".[test]"
	touch $@

# For one part, or a short run: make bench ARGS="transport --quick"
bench: .venv-bench/installed
	.venv-bench/bin/python tests/benchmarks/run.py $(ARGS)

# To redo only some pictures: make gallery ARGS="case1 jump"
gallery: .venv/installed
	.venv/bin/python tests/benchmarks/gallery.py $(ARGS)

gfortran:
	@command -v gfortran >/dev/null || { \
	  echo "The benchmarks build PyClaw, which needs gfortran. On Debian: apt install gfortran" >&2; \
	  exit 1; }

.venv-bench/installed: | gfortran
.venv-bench/installed: TARGET = .[bench]
.venv/installed: TARGET = .
.venv-test/installed: TARGET = .[test]

%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --editable "$(TARGET)"
	touch $@
