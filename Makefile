PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= test
BIN := $(VENV)/bin

.PHONY: demo test lint reference

demo: $(VENV)/.with-plot
	mkdir -p out
	$(BIN)/python examples/sing.py out/song.wav
	$(BIN)/pitchgraph run yin-refined out/song.wav -o out/f0.csv -o out/f0.png -o out/f0.mid
	@echo "Wrote out/song.wav, and its pitch as out/f0.csv, out/f0.png and out/f0.mid"

test: $(addprefix $(VENV)/.with-,$(EXTRAS))
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: $(VENV)/.with-plot
	$(BIN)/pitchgraph nodes --markdown > docs/nodes.md
	$(BIN)/pitchgraph nodes --schema > graphs/schema.json

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
