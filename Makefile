# Each target sets up .venv first. README.md gives the same commands without make.
PYTHON ?= python3
RUN := .venv/bin/python
IN_CONTAINER = $(if $(filter 0,$(shell id -u)),--allow-root)

.PHONY: reproduce test lab lint notebooks site bench

reproduce: .venv/ready
	$(RUN) -m kflib reproduce --out figures

test: .venv/ready
	$(RUN) -m pytest

lab: .venv/ready
	$(RUN) -m jupyterlab notebooks/01_kalman_filter.ipynb --ServerApp.root_dir=. $(IN_CONTAINER)

lint: .venv/ready
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

notebooks: .venv/ready
	$(RUN) notebooks/refresh.py

site: .venv/ready
	$(RUN) docs/build_site.py

bench: .venv/ready
	$(RUN) -m pip install --quiet -c constraints.txt -e ".[bench]"
	$(RUN) benchmarks/speed.py
	$(RUN) benchmarks/scaling.py

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(RUN) -m pip install --quiet -c constraints.txt -e ".[fast,notebooks,test,lint]"
	touch $@
