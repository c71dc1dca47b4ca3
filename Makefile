# make help lists the targets.

GO ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
FUZZTIME ?= 1m

BUILD_FLAGS = -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
LINT_VERSION := v2.15.0
LINT := build/tools/golangci-lint-$(LINT_VERSION)
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := build/tools/apidiff-$(APIDIFF_VERSION)
MODULE := github.com/ntf-gpu/ntf

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.PHONY: all test lint linter apidiff record generate bench race race-gpu reproduce fuzz dist clean help

all: ## build bin/ntf-gpu, in pure Go (the default)
	CGO_ENABLED=0 $(GO) build $(BUILD_FLAGS) -o bin/ ./cmd/ntf-gpu

test: ## run the tests; NTF_DATA, NTF_PYTHON and NTF_BROWSER add more (docs/files.md)
	CGO_ENABLED=0 $(GO) test ./...

lint: $(LINT) ## run golangci-lint, on the assembly generator too
	$(LINT) run
	cd kernels/_gen && ../../$(LINT) run --config ../../.golangci.yml

linter: $(LINT)

$(LINT):
	GOBIN="$(CURDIR)/$(@D)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv $(@D)/golangci-lint $@

apidiff: $(APIDIFF) ## compare the exported Go names with those of each release
	@set -e; for release in releases/testdata/*/api.export; do \
		broken=$$(CGO_ENABLED=0 $(APIDIFF) -m -incompatible $$release $(MODULE) 2>&1 | { grep -v "^Ignoring internal" || true; }); \
		[ -z "$$broken" ] || { echo "$$release:"; echo "$$broken"; exit 1; }; \
	done

record: $(APIDIFF) ## record this commit as a release, in releases/testdata
	set -e; commit=$$(git rev-parse --short=7 HEAD); \
	$(GO) test ./releases -record $$commit; \
	CGO_ENABLED=0 GOFLAGS=-trimpath $(APIDIFF) -m -w releases/testdata/$$commit/api.export $(MODULE)

$(APIDIFF):
	GOBIN="$(CURDIR)/$(@D)" $(GO) install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
	mv $(@D)/apidiff $@

generate: ## regenerate the assembly kernels
	$(GO) generate ./kernels

bench: ## run the benchmarks of the CPU backend and the solvers
	$(GO) test -run '^$$' -bench . ./backend/cpu ./core ./regress

race: all wheel build/peers/installed ## race the peers into docs/performance.md; needs NTF_DATA; JOBS picks some
	@test -d "$(NTF_DATA)/data" || { echo 'set NTF_DATA to the folder that holds data/orl_faces.npy and the rest' >&2; exit 1; }
	build/peers/bin/pip install --quiet --force-reinstall --no-deps --no-index --find-links dist ntf-gpu
	$(if $(JOBS),,build/peers/bin/python bench/race/overheads.py)
	build/peers/bin/python bench/race/race.py bin/ntf-gpu "$(NTF_DATA)/data" $(JOBS)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE RSCRIPT=build/rcppml/bin/Rscript build/peers/bin/python bench/race/sparse_race.py bin/ntf-gpu "$(NTF_DATA)/data" $(JOBS)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE ESAT=build/esat/bin/python build/peers/bin/python bench/race/informed_race.py bin/ntf-gpu "$(NTF_DATA)/data" $(JOBS)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE build/peers/bin/python bench/race/shifted_race.py $(JOBS)

# The native peers have wheels for few platforms, and race only where they install. RcppML needs micromamba.
build/peers/installed:
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --upgrade scikit-learn tensorly matcouply pyttb matplotlib
	-$(@D)/bin/pip install --quiet --only-binary :all: pyplanc
	-$(@D)/bin/pip install --quiet --only-binary :all: pygenten
	-python3 -m venv build/esat && build/esat/bin/pip install --quiet esat
	-micromamba create --quiet --yes --prefix $(CURDIR)/build/rcppml --channel conda-forge r-rcppml
	touch $@

# RACE_PYTHON names a Python that has PyTorch and TensorLy already. The report says so if they do not install.
race-gpu: cuda ## check a card, race TensorLy on PyTorch, and write dist/race-gpu.md to send us; JOBS picks some
ifndef RACE_PYTHON
	$(PYTHON) -m venv build/torch
	build/torch/bin/pip install --quiet numpy
	-build/torch/bin/pip install --quiet tensorly torch
endif
	$(or $(RACE_PYTHON),build/torch/bin/python) bench/race/gpu_race.py $(CUDA_BIN) dist/race-gpu.md $(JOBS)

reproduce: ## rerun the papers' experiments into docs/reproduction.md; needs NTF_DATA
	$(GO) run ./bench/reproduce

fuzz: ## fuzz each parser for FUZZTIME; NTF_DATA adds seeds
	set -e; for package in ./tensor/tensorio ./tensor/tensorio/internal/hdf5 ./tensor/tensorio/internal/text; do \
		for target in $$($(GO) test -list '^Fuzz' $$package | grep '^Fuzz'); do \
			$(GO) test -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1x $$package; \
		done; \
	done

dist: toolchain ## pack the program and its docs into dist/, for each of PLATFORMS; with CUDA where it runs
	$(TOOLCHAIN)/bin/python python/dist.py '$(VERSION)' $(PLATFORMS)

clean: ## remove bin/, build/ and dist/
	rm -rf bin build dist

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z][a-z0-9-]*:.*## / { printf "  %-20s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

-include python/rules.mk
-include testdriver/rules.mk
-include testdriver/windows/rules.mk
-include backend/cuda/rules.mk
-include internal/team/mpi/rules.mk
