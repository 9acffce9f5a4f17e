PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := $(VENV)/.installed
SHIPPED := build/shipped
PLATFORMS ?= linux

.PHONY: install demo test test-all lint docs bench lock check-containers check-arm64 check-systemd check-exfat

install: $(INSTALLED)

# Compiled bytecode makes Prefect and MLflow import three times as fast.
$(INSTALLED): pyproject.toml requirements.lock
	test -e $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(VENV) -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(VENV) --no-deps --editable .
	$(BIN)/python -m compileall -q wakeful flows tasks
	touch $@

demo: install
	@$(BIN)/wakeful demo
	@echo "To get the wakeful and dvc commands: source $(BIN)/activate"

test: install
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow" $(PYTEST_ARGS)

test-all: install
	$(BIN)/pytest -n 2 --dist loadgroup $(PYTEST_ARGS)

# mypy and import-linter cannot follow flows/ and tasks/ into the package, so they read it as shipped.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/uv pip install --quiet --python $(VENV) --no-deps --reinstall --target $(SHIPPED) .
	cd $(SHIPPED) && printf '%s\n' $(PLATFORMS) | xargs -P 3 -I {} \
		../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache/{} \
			--platform {} wakeful
	cd $(SHIPPED) && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

docs: install
	$(BIN)/python docs/generate_reference.py
	$(BIN)/mkdocs build --strict

bench: install
	$(BIN)/python -m benchmarks

# Long checks, outside CI. They need Debian and root, and each names the packages that it lacks.
check-containers check-systemd: check-%: install
	infra/checks/images.sh
	infra/checks/$*.sh

check-arm64 check-exfat: check-%: install
	infra/checks/$*.sh

lock: install
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--all-extras pyproject.toml --output-file requirements.lock
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--group monitor --constraint requirements.lock --output-file requirements-monitor.lock
