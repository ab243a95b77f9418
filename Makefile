PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint

demo: $(READY)
	mkdir -p build/demo
	$(BIN)/tidt impute sample_data/sst.nc --truth sample_data/sst.truth.nc \
		-o build/demo/sst.filled.nc --plot build/demo/sst.filled.png
	$(BIN)/tidt forecast sample_data/sst.nc --horizon 8 --truth sample_data/sst.future.nc \
		-o build/demo/sst.forecast.nc --plot build/demo/sst.forecast.png

test: lint
	$(BIN)/pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
