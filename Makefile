PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start the daemon hundreds of times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint requirements

demo: $(VENV)/.demo  ## Watch the daemon learn on simulated devices. DEMO_ARGS="--duration 20" ends it.
	@$(BIN)/update-scheduler demo $(DEMO_ARGS)

test: $(VENV)/.dev  ## A test is skipped if it needs a server or a browser that is not installed.
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(TEST_ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

PIN := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml

requirements:  ## Pin again after a change to pyproject.toml. Needs uv.
	$(PIN) --all-extras --group dev -o requirements/dev.txt
	$(PIN) --constraint requirements/dev.txt -o requirements/runtime.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "error: Python 3.11 or later is needed; run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# The demo falls back to Mosquitto on a machine for which the embedded broker has no wheel.
$(VENV)/.demo: pyproject.toml requirements/dev.txt | $(BIN)/pip
	@echo "Installing into $(VENV) ..."
	@$(BIN)/pip install --quiet --constraint requirements/dev.txt --editable .
	-@$(BIN)/pip install --quiet --constraint requirements/dev.txt --only-binary :all: iotcore
	@touch $@

$(VENV)/.dev: pyproject.toml requirements/dev.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --requirement requirements/dev.txt --editable .
	@touch $@

.PHONY: dashboards image-check

dashboards: $(VENV)/.dev  ## Write deploy/grafana/dashboards again from their source.
	$(BIN)/python -m deploy.grafana.source

image-check: $(VENV)/.dev  ## Build the image and run it. Needs root, buildah, debootstrap and Mosquitto.
	CI=true $(BIN)/pytest --capture=no tests/deploy/check_image.py

.PHONY: home-assistant-check node-red-check

HOME_ASSISTANT_PYTHON ?= python3.14

home-assistant-check: $(VENV)/.dev  ## Read the discovery payloads with Home Assistant's code. Needs Mosquitto.
	test -d build/home-assistant || $(HOME_ASSISTANT_PYTHON) -m venv build/home-assistant
	build/home-assistant/bin/pip install --quiet 'homeassistant==2026.12.*' paho-mqtt
	CI=true HOME_ASSISTANT_PYTHON=build/home-assistant/bin/python $(BIN)/pytest tests/daemon/home_assistant/check_schemas.py

node-red-check: $(VENV)/.dev  ## Run examples/node-red.json in Node-RED. Needs npm and Mosquitto.
	npm install --prefix build/node-red --no-package-lock --no-audit --no-fund node-red@4.1
	CI=true NODE_RED=build/node-red/node_modules/.bin/node-red $(BIN)/pytest tests/examples/check_node_red.py
