PYTHON ?= python3
VENV ?= .venv
DATA ?= ../shared/data/wide
STUDIES ?= $(DATA)/../studies
BIN = $(VENV)/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4
INSTALL = $(BIN)/python -m pip install --quiet --constraint .ci/tools.txt
BUILD_INPUTS = pyproject.toml setup.py .ci/tools.txt \
	$(wildcard $(addprefix arch_fifgarch/kernels/*.,pyx pxd pxi h))

.PHONY: demo test lint docs tutorials bench soak drop-in calibrate study sizes replicate \
	figures package lowest sanitize aarch64 clean

demo: $(VENV)/installed
	$(BIN)/python examples/quickstart.py

test: $(VENV)/testers
	$(PYTEST)

lint: $(VENV)/linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(wildcard $(addprefix arch_fifgarch/kernels/*.,pyx pxd pxi))
	$(BIN)/mypy

docs: $(VENV)/writers
	rm -rf docs/api build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --builder html docs build/docs

tutorials: $(VENV)/testers
	$(BIN)/python -m docs.tutorials

bench: $(VENV)/testers
	DATA=$(DATA) $(BIN)/python -m benchmarks

soak: $(VENV)/testers
	$(PYTEST) -m soak

drop-in: $(VENV)/testers
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.arch_suite -q

calibrate: $(VENV)/installed
	$(BIN)/python -m studies.calibrate $(DATA)/..
	$(BIN)/python -m studies.calibrate_realized $(DATA)/..

study: $(VENV)/testers
	$(BIN)/python -m studies.panel_study $(DATA)/..
	$(BIN)/python -m studies.realized_study $(DATA)/..
	$(BIN)/python -m studies.calendar_effects $(DATA)/..
	$(BIN)/python -m studies.realized_asymmetry $(DATA)/..
	$(BIN)/python -m studies.asymmetry $(DATA)/..
	$(BIN)/python -m studies.screening $(DATA)/..
	$(BIN)/python -m studies.horse_race
	$(BIN)/python -m studies.ranking
	$(BIN)/python -m studies.ranking --priors $(DATA)
	$(BIN)/python -m studies.book $(DATA)
	$(BIN)/python -m studies.minimum_variance $(DATA)
	$(BIN)/python -m studies.skfolio_estimators $(DATA)
	$(BIN)/python -m studies.posterior_forecasts $(DATA)

sizes: $(VENV)/testers
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m studies.sizes
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m studies.sizes --groups evaluation --lengths 50 250
	$(BIN)/python -m studies.posterior_ranks
	$(BIN)/python -m studies.other_estimators
	$(BIN)/python -m studies.monte_carlo coverage
	$(BIN)/python -m studies.monte_carlo intervals
	$(BIN)/python -m studies.monte_carlo almsv
	$(BIN)/python -m studies.hidden limits

replicate: $(VENV)/testers
	$(BIN)/python -m studies.hwang $(STUDIES)
	$(BIN)/python -m studies.monte_carlo bbm
	$(BIN)/python -m studies.leverage table3 $(STUDIES)
	$(BIN)/python -m studies.leverage table1 --replications 100
	$(BIN)/python -m studies.dax $(STUDIES) --output $(VENV)/dax.png
	$(BIN)/python -m studies.peers $(STUDIES)
	DATA=$(DATA) $(BIN)/python -m studies.rival_starts
	$(BIN)/python -m studies.hidden starts $(DATA)
	$(BIN)/python -m studies.short_samples $(DATA)
	$(BIN)/python -m studies.random_starts $(DATA)

figures: bench study sizes replicate

package lowest sanitize aarch64: $(VENV)/testers
	PYTHON=$(abspath $(BIN)/python) bash .ci/$@ $(TESTS)

clean:
	rm -rf $(VENV) build dist docs/api *.egg-info arch_fifgarch/kernels/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

# By name, pip finds the package installed and does not compile it again.
$(VENV)/testers: $(VENV)/installed
	$(INSTALL) "arch-fifgarch[test]"
	touch $@

$(VENV)/writers: $(VENV)/installed
	$(INSTALL) "arch-fifgarch[docs]"
	touch $@

$(VENV)/linters: $(VENV)/testers
	$(INSTALL) "arch-fifgarch[lint]"
	touch $@
