VENV ?= .venv
BIN := $(VENV)/bin

lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow setuptools' folder mapping, so it gets a tree of links shaped like the package.
typecheck:
	rm -rf build/typecheck/quasichip && mkdir -p build/typecheck/quasichip
	cd build/typecheck/quasichip && ln -s ../../../quasichip/* ../../../model ../../../rtl \
		../../../host ../../../tb ../../../sim .
	cd build/typecheck && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml -p quasichip
