# The MPI build and its tests. Paths are relative to the root of the repository.

MPICC ?= mpicc
MPIRUN ?= mpirun
# Only cgo's flags come from the wrapper, so that the other packages are built as for any target.
MPI_FLAGS = $(shell $(MPICC) -show)
MPI_CFLAGS = $(patsubst -I%,-isystem %,$(filter -I%,$(MPI_FLAGS)))
MPI_LDFLAGS = $(filter -L% -l% -Wl%,$(MPI_FLAGS))
MPI_ENV = CGO_ENABLED=1 CGO_CFLAGS='-O2 $(MPI_CFLAGS)' CGO_LDFLAGS='$(MPI_LDFLAGS)'

.PHONY: mpi mpi-cuda mpi-installed test-mpi test-docs lint-mpi

# Open MPI's settings for tests on one small machine, perhaps as root; and the test driver.
MPI_TEST_ENV = NTF_MPIRUN='$(MPIRUN)' OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
	OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1 LD_LIBRARY_PATH='$(CURDIR)/build/testdriver' CGO_ENABLED=0

mpi-installed:
	@command -v $(MPICC) >/dev/null || { echo 'this needs MPI: sudo apt-get install libopenmpi-dev openmpi-bin' >&2; exit 1; }

mpi: mpi-installed ## build bin/ntf-gpu-mpi, for mpirun
	$(MPI_ENV) $(GO) build -tags mpi $(BUILD_FLAGS) -o bin/ntf-gpu-mpi ./cmd/ntf-gpu

mpi-cuda: mpi-installed $(CUDA_INCLUDE)/cuda.h ## build bin/ntf-gpu-mpi-cuda, in which each rank takes a GPU
	CGO_ENABLED=1 CGO_CFLAGS='$(CUDA_CFLAGS) $(MPI_CFLAGS)' CGO_LDFLAGS='$(CUDA_LDFLAGS) $(MPI_LDFLAGS)' \
		$(GO) build -tags mpi,cuda $(BUILD_FLAGS) -o bin/ntf-gpu-mpi-cuda ./cmd/ntf-gpu

test-mpi: all mpi mpi-cuda test-driver ## test those two under mpirun, the second on the test driver
	$(MPI_TEST_ENV) $(GO) test -count=1 $(TESTFLAGS) ./internal/team/mpi

test-docs: mpi cuda test-driver ## also run those examples in the docs that need other builds
	$(MPI_TEST_ENV) $(GO) test -count=1 $(TESTFLAGS) -run 'InTheDocs/^(README|gpu|large|performance)$$' ./cmd/ntf-gpu

lint-mpi: $(LINT) mpi-installed ## vet and lint what the mpi tag adds
	$(MPI_ENV) $(GO) vet -tags mpi ./internal/team/mpi
	$(MPI_ENV) $(LINT) run --allow-parallel-runners --build-tags mpi ./internal/team/mpi
