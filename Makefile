PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

OPTIONS = $(if $(PROFILE),--profile "$(PROFILE)") $(if $(SCENARIOS),--scenarios "$(SCENARIOS)") \
	$(if $(RUNTIME),--runtime "$(RUNTIME)") $(if $(OUT),--out "$(OUT)") $(ARGS)

.PHONY: help setup hil stress nightly study test test-docker lint

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-12s %s\n", $$1, $$2}' Makefile
	@echo "Runs take PROFILE=, SCENARIOS=, RUNTIME= and OUT=, and any other options of hil in ARGS=."

setup: $(READY) ## build .venv from the pinned versions

# This only ever adds to .venv, so whatever else was installed there stays.
$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wsqp-hil needs Python 3.11 or later; name one with PYTHON=")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt --editable .
	@$(BIN)/python -m compileall -q rig controller simulator harness
	@touch $@

hil: $(READY) ## drive the controller through the scenes at 10 Hz, and score it
	@$(BIN)/hil run $(OPTIONS)

stress: $(READY) ## find the controller's latency margin, and how it drives as the delay grows
	@$(BIN)/hil stress $(OPTIONS)

nightly: $(READY) ## compare the whole suite with the baseline in HISTORY= (history), and fail on a regression
	@$(BIN)/hil nightly $(if $(HISTORY),--history "$(HISTORY)") $(OPTIONS)

study: $(READY) ## run the paper's experiments, or those in STUDY=, into one report
	@$(BIN)/hil study $(STUDY) $(OPTIONS)

test: $(READY) ## run the tests
	$(BIN)/pytest --numprocesses 2 $(ARGS)

# Its bases come from Debian's packages and its packages from a folder, so no image is pulled and no build goes online.
test-docker: $(READY) ## build the images and test them; the first time it needs root and debootstrap
	$(BIN)/pip download --quiet --constraint requirements.txt --dest build/wheels . & \
		docker/debian-base.sh && wait $$!
	HIL_BASE_IMAGE=wsqp-hil-base HIL_BUILDER_IMAGE=wsqp-hil-builder HIL_WHEELS=build/wheels $(BIN)/pytest tests/docker $(ARGS)

lint: $(READY) ## run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
