PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

export PATH := $(CURDIR)/$(BIN):$(PATH)
# Without this, Jupyter may take a user's own "python3" kernel.
export JUPYTER_PREFER_ENV_PATH := 1
# The stages and the tests start many Pythons, which would each compile every library anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reproduce own full beyond joint audit renew test lint bench lab notebooks manual example pins

reproduce: $(READY) | dvc-root  ## the paper's study with fewer replicates: outputs/quick
	$(BIN)/dvc repro
	@cat outputs/quick/report/summary.txt

own: $(READY) | dvc-root  ## your estimators on your grid, from params/own.yaml: outputs/own
	$(BIN)/dvc repro pipelines/own/dvc.yaml
	@cat outputs/own/report/verdict.md
	@echo && echo "The notebook is outputs/own/compare.ipynb, with its tables and figures in report/."

full: $(READY) | dvc-root  ## the paper's study, whole: outputs/full
	$(BIN)/dvc repro pipelines/full/dvc.yaml
	@cat outputs/full/report/summary.txt

beyond: $(READY) | dvc-root  ## the studies beyond the paper: outputs/beyond
	$(BIN)/dvc repro pipelines/beyond/dvc.yaml

joint: $(READY) | dvc-root  ## the studies of the joint model and the loss: outputs/joint
	$(BIN)/dvc repro --keep-going pipelines/joint/dvc.yaml

audit: $(READY)  ## whether each committed output comes from this checkout
	@$(BIN)/python -m sectorcorr.research.provenance.audit

renew: $(READY) | dvc-root  ## runs one stage again, whatever its lock says: make renew STAGE=...
	$(BIN)/dvc repro code
	$(BIN)/dvc repro --force --single-item $(or $(STAGE),$(error name a STAGE, as make audit does))

# numba compiles once for all the workers, while they run the tests that conftest.py puts first.
test: $(READY)
	$(BIN)/python tests/compile.py &
	OPENBLAS_NUM_THREADS=1 nice $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --target .venv/peers --no-deps pyassetcorr==0.1.3
	$(BIN)/python benchmarks/study_speed.py
	$(BIN)/python benchmarks/own_speed.py
	$(BIN)/python benchmarks/scaling.py
	PYTHONPATH=.venv/peers $(BIN)/python benchmarks/estimate_speed.py
	$(BIN)/python benchmarks/loss_speed.py
	$(BIN)/python benchmarks/loss_accuracy.py
	$(BIN)/uv pip install --quiet --python $(BIN)/python --target .venv/numpyro -c requirements.txt numpyro==0.22.0
	PYTHONPATH=.venv/numpyro $(BIN)/python benchmarks/joint_speed.py

lab: $(READY)
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks/explore.ipynb

notebooks: $(READY)  ## renew the outputs that nbval compares
	for notebook in notebooks/*.ipynb; do \
		TQDM_DISABLE=1 $(BIN)/python -m sectorcorr.research.execute $$notebook $$notebook || exit 1; \
	done

manual: $(READY)  ## writes the manual's figures from the outputs, and its reference from the code
	$(BIN)/python -m tools.manual

example: $(READY)  ## renews the worked example, the backtest's picture and the notebooks' saved fit
	$(BIN)/python tests/worked_example.py

# One version for every Python, so that a seed gives the same numbers on each. Releases beyond
# these bounds have dropped Python 3.11.
pins: $(READY)
	printf '%s\n' 'contourpy<1.4' 'numpy<2.5' 'scipy<1.18' | \
		$(BIN)/uv pip compile pyproject.toml -c - --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt

# These would take hours to build, and need compilers.
WHEELS := --only-binary contourpy,llvmlite,matplotlib,numba,numpy,pandas,pyarrow,scipy
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python $(WHEELS)
UNPINNED := The pinned libraries could not be installed here, so the latest that fit are tried. \
	A seed may then give other random numbers than in the committed outputs.
UNFIT := The set-up failed. If the cause above is a missing wheel or compiler, remove .venv and \
	use Python 3.11 to 3.14: make PYTHON=python3.13

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $$(grep '^uv==' requirements.txt)
	@$(INSTALL) -r requirements.txt -e . || { echo "$(UNPINNED)"; \
		$(INSTALL) -e '.[dask,dev,notebooks,r]' || { echo "$(UNFIT)"; exit 1; }; }
	touch $@

# A source archive has no .git, and DVC must be told so.
.PHONY: dvc-root
dvc-root: $(READY)
	@test -e .git || $(BIN)/dvc config --local core.no_scm true
