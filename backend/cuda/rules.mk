# The GPU build, its kernels and its tests. Paths are relative to the root of the repository.

CUDA_INCLUDE ?= build/cuda/include
CLANG ?= clang-19
PIP ?= $(firstword $(shell command -v pip3 pip) pip3)
CUDA_HEADER_WHEEL := nvidia-cuda-runtime-cu12==12.9.79
CUDA_TOOLKITS ?= $(CUDA_HOME) $(CUDA_PATH) /usr/local/cuda /opt/cuda /usr
CUDA_BIN ?= bin/ntf-gpu-cuda
CUDA_SHIM := backend/cuda/internal/shim
CUDA_SOURCES := kernels/cuda/kernels.cu $(wildcard kernels/cuda/*.cuh)
CUDA_WARNINGS := -Wall -Wextra -Werror

# The shim's cuda.h comes first and includes NVIDIA's. --as-needed keeps the program from depending
# on a real libcuda that the linker comes across.
CUDA_CFLAGS = -O2 -Wno-deprecated-declarations "-I$(CURDIR)/$(CUDA_SHIM)/include" "-I$(abspath $(CUDA_INCLUDE))"
CUDA_LDFLAGS := -Wl,--as-needed
CUDA_ENV = CGO_ENABLED=1 CGO_CFLAGS='$(CUDA_CFLAGS)' CGO_LDFLAGS='$(CUDA_LDFLAGS)'

.PHONY: cuda ptx test-cuda test-corruptions test-cuda-asan lint-cuda

cuda: $(CUDA_INCLUDE)/cuda.h ## build bin/ntf-gpu-cuda, which uses a GPU where there is one
	$(CUDA_ENV) $(GO) build -tags cuda $(BUILD_FLAGS) -o $(CUDA_BIN) ./cmd/ntf-gpu

# One header is all that the build needs of CUDA: an installed toolkit's, or else a wheel's.
build/cuda/include/cuda.h:
	@mkdir -p $(@D)
	@set -e; installed='$(firstword $(wildcard $(CUDA_TOOLKITS:%=%/include/cuda.h)))'; \
	if [ -n "$$installed" ]; then echo "using $$installed"; cp "$$installed" $@; exit; fi; \
	command -v $(firstword $(PIP)) >/dev/null || { echo 'cuda.h comes from a CUDA toolkit or from pip: sudo apt-get install python3-pip' >&2; exit 1; }; \
	echo 'fetching cuda.h from $(CUDA_HEADER_WHEEL)'; \
	$(PIP) install --quiet --no-deps --only-binary :all: --upgrade --target build/cuda/runtime12 $(CUDA_HEADER_WHEEL); \
	cp build/cuda/runtime12/nvidia/cuda_runtime/include/cuda.h $@

ptx: ## regenerate the kernels' PTX and the list of driver symbols
	@command -v $(CLANG) >/dev/null || { echo 'this needs $(CLANG): sudo apt-get install clang-19' >&2; exit 1; }
	for bits in 32 64; do \
		$(CLANG) -x cuda --cuda-device-only -nocudainc -nocudalib -std=c++17 -O2 -S -fno-ident \
			--cuda-gpu-arch=sm_60 --cuda-feature=+ptx63 --cuda-path=/nonexistent -ffp-contract=off $(CUDA_WARNINGS) \
			-DBITS=$$bits -o kernels/cuda/f$$bits.ptx kernels/cuda/kernels.cu || exit; \
	done
	$(CUDA_SHIM)/symbols.sh > $(CUDA_SHIM)/symbols.h

test-cuda: cuda test-driver ## test the CUDA backend and the fallback on the test driver
	$(CUDA_ENV) LD_LIBRARY_PATH='$(CURDIR)/build/testdriver' NTF_CUDA_BIN='$(abspath $(CUDA_BIN))' NTF_BACKEND=cuda \
		$(GO) test -trimpath -tags cuda -count=1 -skip '^TestConformance$$' $(TESTFLAGS) ./backend ./backend/cuda/... ./backend/auto
	$(CUDA_ENV) LD_LIBRARY_PATH='$(CURDIR)/build/testdriver' \
		$(GO) test -trimpath -tags cuda -count=1 -run '^TestIterates' ./core -backend cuda

SEED ?= 1
ROUNDS ?= 1
KERNELS ?= all

test-corruptions: test-driver ## corrupt an instruction of each kernel, for backends --check to catch; takes SEED, ROUNDS, KERNELS
	$(CUDA_ENV) LD_LIBRARY_PATH='$(CURDIR)/build/testdriver' $(GO) test -trimpath -tags cuda -count=1 -timeout 0 -v \
		-run '^TestCorruptionsAreCaught$$' ./backend/cuda -corrupt.seed '$(SEED)' -corrupt.rounds '$(ROUNDS)' -corrupt.kernels '$(KERNELS)'

# Go's heap gets its guards, but Go's code is not instrumented: that is mostly the reference, and would take most of the time.
test-cuda-asan: build/cuda/host/libcuda.so.1 ## run the kernels' sources on the host under AddressSanitizer
	$(CUDA_ENV) LD_LIBRARY_PATH='$(CURDIR)/build/cuda/host' \
		$(GO) test -trimpath -asan -gcflags='all=-asan=false -d=checkptr=0' -tags cuda -count=1 $(TESTFLAGS) -run '^TestConformance' ./backend/cuda

CUDA_HOST_FLAGS := -std=c++17 -O1 -g -fPIC -ffp-contract=off -fno-strict-aliasing -fcf-protection=none \
	-fsanitize=address,undefined -fno-sanitize-recover=all $(CUDA_WARNINGS)

build/cuda/host/f%.o: $(CUDA_SOURCES) kernels/cuda/host/prelude.h
	@mkdir -p $(@D)
	$(CXX) $(CUDA_HOST_FLAGS) -DBITS=$* -c -o $@ -x c++ $<

build/cuda/host/libcuda.so.1: $(wildcard kernels/cuda/host/*) build/cuda/host/f32.o build/cuda/host/f64.o $(CUDA_INCLUDE)/cuda.h
	$(CXX) $(CUDA_HOST_FLAGS) -isystem $(CUDA_INCLUDE) -shared -o $@ $(filter %.cc %.o,$^) -ldl

lint-cuda: $(LINT) $(CUDA_INCLUDE)/cuda.h ## vet and lint what the cuda tag adds
	$(CUDA_ENV) $(GO) vet -tags cuda ./backend/cuda/... ./backend/auto
	$(CUDA_ENV) $(LINT) run --allow-parallel-runners --build-tags cuda ./backend/cuda/... ./backend/auto
	$(CC) -fsyntax-only $(CUDA_WARNINGS) -I$(CUDA_SHIM)/include -isystem $(CUDA_INCLUDE) $(CUDA_SHIM)/shim.c
