PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS ?= $(addprefix speed.,kernels commands page risk fit caseload plan forecast markov models treatment sweep decide risk.files trajectories) \
	gpu.devices resilience.crashes \
	$(addprefix accuracy.,fit_coverage duration_coverage sweep_coverage decide_coverage risk_coverage planning_worlds increment_worlds trajectory_worlds)

# A quick choice of tests that together use every dependency.
LOWEST_TESTS := tests/io tests/report tests/engine/test_cluster.py tests/web/test_guards.py \
	tests/engine/test_engine.py::test_the_cache_is_private_and_is_not_used_if_others_can_write \
	tests/jobs/sweeps/test_run_folders.py::test_a_run_folder_of_format_1_resumes \
	tests/jobs/sweeps/test_run_folders.py::test_a_stored_run_ends_with_the_figures_of_the_release_that_began_it \
	tests/jobs/sweeps/test_sweep.py::test_a_summary_has_the_known_quantiles_and_indices \
	tests/jobs/planning/test_k_from_trajectories.py::test_a_plan_can_fit_the_cohort_itself_and_a_source_may_name_its_own_interval \
	tests/jobs/mortality/test_fit_saved_models.py::test_by_fits_each_cohort_and_saves_those_that_could_be_fitted
LOWEST ?= .venv-lowest
UV := $(BIN)/python -m uv
# The CUDA plugin stays out of .venv, where every run of JAX would find it.
CUDA_PLUGIN := .venv-cuda
KERNELS ?=

.PHONY: app demo test lint bench test-lowest gpu-check

demo: .venv/installed-package
	$(BIN)/wasting demo --out demo

app: .venv/installed-package
	$(BIN)/wasting app

test: .venv/installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

# Only the package's own dependencies are held down. The test tools take the newest that fits them.
test-lowest: .venv/installed-uv
	$(UV) venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(UV) pip compile --quiet --python $(LOWEST) --resolution lowest-direct --extra cluster \
		--output-file $(LOWEST)/pins.txt pyproject.toml
	$(UV) pip install --quiet --python $(LOWEST) --constraints $(LOWEST)/pins.txt \
		--requirements pyproject.toml --extra cluster --extra test
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q -W ignore::DeprecationWarning $(LOWEST_TESTS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-bench
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done

gpu-check: .venv/installed-package .venv/installed-uv
	version=$$($(BIN)/python -c 'from importlib.metadata import version; print(version("jaxlib"))') && \
	$(UV) pip install --quiet --python $(BIN)/python --target $(CUDA_PLUGIN) --no-deps \
		jax-cuda12-pjrt==$$version jax-cuda12-plugin==$$version
	PYTHONPATH=$(CUDA_PLUGIN) JAX_PLATFORMS=cpu TF_CPP_MIN_LOG_LEVEL=2 \
		$(BIN)/python -m benchmarks.gpu.gpu_check $(KERNELS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wasting needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed-uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter package,$*),,[$*])"
	@touch $@
