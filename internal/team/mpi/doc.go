// Package mpi links a team through Open MPI or MPICH. It needs the mpi build tag and cgo (make mpi).
package mpi
