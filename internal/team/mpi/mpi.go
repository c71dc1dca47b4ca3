//go:build mpi

package mpi

/*
#cgo CFLAGS: -Wall -Wextra -Werror -Wno-unused-parameter
#include <mpi.h>
#include <unistd.h>

// Handles are pointers in one library and integers in the other, so they cross over in Fortran's form, an integer in both.
// A failure of any call ends the whole job: that is MPI's default.

typedef struct { int threads_work, rank, size, local_rank, local_size, cores; } place;

static place join(void) {
	place p;
	int provided;
	MPI_Comm machine;
	MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &provided);
	p.threads_work = provided >= MPI_THREAD_SERIALIZED;
	MPI_Comm_rank(MPI_COMM_WORLD, &p.rank);
	MPI_Comm_size(MPI_COMM_WORLD, &p.size);
	MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, p.rank, MPI_INFO_NULL, &machine);
	MPI_Comm_rank(machine, &p.local_rank);
	MPI_Comm_size(machine, &p.local_size);
	MPI_Comm_free(&machine);
	p.cores = sysconf(_SC_NPROCESSORS_ONLN);
	return p;
}

// No process leaves while another is at work: a launcher may take that for the end of the job.
static void leave(void) {
	MPI_Barrier(MPI_COMM_WORLD);
	MPI_Finalize();
}

static MPI_Fint everyone(void) { return MPI_Comm_c2f(MPI_COMM_WORLD); }

static MPI_Fint among(int name) {
	MPI_Comm group;
	MPI_Comm_split(MPI_COMM_WORLD, name, 0, &group);
	return MPI_Comm_c2f(group);
}

static void sum(MPI_Fint group, double *v, int n) { MPI_Allreduce(MPI_IN_PLACE, v, n, MPI_DOUBLE, MPI_SUM, MPI_Comm_f2c(group)); }

static void gather(char *all, int *counts, int *starts) {
	MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_BYTE, all, counts, starts, MPI_BYTE, MPI_COMM_WORLD);
}

// Nothing passes to or from a rank for which there are no bytes.
static void swap(int to, void *out, int sent, int from, void *in, int received) {
	MPI_Sendrecv(out, sent, MPI_BYTE, sent ? to : MPI_PROC_NULL, 0, in, received, MPI_BYTE, received ? from : MPI_PROC_NULL, 0,
		MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}
*/
import "C"

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"unsafe"

	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/wire"
)

// Join starts MPI, once in a process. It returns no team for a process that is alone, and fails if it should not be.
func Join() (t *team.Team, leave func(), err error) {
	// One thread has to start MPI and end it. Any may make the calls between.
	joined, leaving := make(chan C.place), make(chan struct{})
	go func() {
		runtime.LockOSThread()
		joined <- C.join()
		<-leaving
		C.leave()
		close(joined)
	}()
	p := <-joined
	leave = func() {
		close(leaving)
		<-joined
	}
	if p.threads_work == 0 {
		return nil, leave, errors.New("this MPI library does not support MPI_THREAD_SERIALIZED; build with Open MPI or MPICH")
	} else if err := team.Launched(os.Getenv).Check(int(p.size)); err != nil || p.size == 1 {
		return nil, leave, err
	}
	return &team.Team{
		Rank: int(p.rank), Size: int(p.size), LocalRank: int(p.local_rank), LocalSize: int(p.local_size), Cores: int(p.cores),
		Link: world{group: group(C.everyone()), rank: int(p.rank), size: int(p.size)},
	}, leave, nil
}

type world struct {
	wire.Gob
	group
	rank, size int
}

// A group is a communicator.
type group C.MPI_Fint

func (world) Among(name int) team.Adder { return group(C.among(C.int(name))) }

// most goes into one call: a count is a C int, and the library may copy what it is given.
const most = 1 << 22

func (g group) Sum(v []float64) {
	for piece := range slices.Chunk(v, most) {
		C.sum(C.MPI_Fint(g), (*C.double)(&piece[0]), C.int(len(piece)))
	}
}

func (w world) Gather(mine []byte) [][]byte {
	lengths, counts, starts := make([]float64, w.size), make([]C.int, w.size), make([]C.int, w.size+1)
	lengths[w.rank] = float64(len(mine))
	w.Sum(lengths)
	for rank, n := range lengths {
		counts[rank], starts[rank+1] = C.int(n), starts[rank]+C.int(n)
	}
	buffer, all := make([]byte, starts[w.size]+1), make([][]byte, w.size)
	copy(buffer[starts[w.rank]:], mine)
	C.gather((*C.char)(unsafe.Pointer(&buffer[0])), &counts[0], &starts[0])
	for rank := range all {
		all[rank] = buffer[starts[rank]:starts[rank+1]]
	}
	return all
}

func (world) Swap(to int, out []byte, from int, in []byte) {
	for len(out)+len(in) > 0 {
		sent, received := min(len(out), most), min(len(in), most)
		C.swap(C.int(to), unsafe.Pointer(unsafe.SliceData(out)), C.int(sent), C.int(from), unsafe.Pointer(unsafe.SliceData(in)), C.int(received))
		out, in = out[sent:], in[received:]
	}
}
