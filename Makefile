PYTHON ?= python3

.PHONY: demo test lint

demo: .venv/installed
	.venv/bin/gridcl run case1 -o case1.nc --plot case1.png

test: .venv-test/installed
	.venv-test/bin/python -m pytest

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy

.venv/installed: TARGET = .
.venv-test/installed: TARGET = .[test]

%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --editable "$(TARGET)"
	touch $@
