//go:build cuda

package cuda

import (
	"math"
	"slices"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// An address is a place in device memory. Like every field of a kernel's
// argument it travels as an int.
type address = int

// No argument has more fields, but that of a batch.
const maxFields = 64

// device is one fit's share of a GPU. It must be used on the goroutine that Run
// was called on, whose thread holds the context.
type device[T tensor.Float] struct {
	*gpu[T]
	planner
	workspace float64 // bytes of matrices that the job announced
	margin    float64 // bytes that no plan may take, once one has been made
	err       error   // the first failure

	batch    batch
	bus      bus
	frames   map[*dense]arrays // the own of each, for slabs that pass through
	owned    []buffer
	scratch  buffer // the parts of a sum, between its two stages
	spare    buffer // a core between two products
	operands []chain.Operand[address]
	compared ops.Sums // where the comparison under way adds up
	stamp    ops.Stamp
	host     []T // a matrix in the device's layout, on its way up or down

	fields   [maxFields]int
	pointers [maxFields]unsafe.Pointer // to the fields
}

type buffer struct {
	at    address
	bytes int
}

func newDevice[T tensor.Float](g *gpu[T], job ops.Job) *device[T] {
	d := &device[T]{gpu: g, planner: newPlanner[T](g.multiprocessors), workspace: job.Workspace, frames: map[*dense]arrays{}}
	for i := range d.fields {
		d.pointers[i] = unsafe.Pointer(&d.fields[i])
	}
	d.beginBatches()
	return d
}

func (d *device[T]) Describe() (name, kernels string) { return d.info.Name, d.info.Kernels }

// check keeps the first failure.
func (d *device[T]) check(action string, err error) {
	if d.err == nil {
		d.err = explain(action, err)
	}
}

// compute is the action of a call that may report an earlier kernel's failure.
const compute = "compute"

// finish waits for the fit's kernels and frees its memory.
func (d *device[T]) finish() error {
	d.ready()
	d.check(compute, cu.Synchronize())
	for _, b := range d.owned {
		d.check("free memory", cu.MemFree(cu.DevicePtr(b.at)))
	}
	d.owned = nil
	d.closeBus()
	return d.err
}

// allocate returns memory that lasts until free or finish.
func (d *device[T]) allocate(bytes int) buffer {
	if d.err != nil {
		return buffer{}
	}
	bytes = max(bytes, 1)
	at, err := cu.MemAlloc(int64(bytes))
	if resultCode(err) == codeOutOfMemory {
		d.outOfMemory(float64(bytes))
	}
	if d.check("allocate memory", err); err != nil {
		return buffer{}
	}
	b := buffer{address(at), bytes}
	d.owned = append(d.owned, b)
	return b
}

func (d *device[T]) zeros(bytes int) address {
	b := d.allocate(bytes)
	d.clear(b.at, bytes)
	return b.at
}

func (d *device[T]) clear(at address, bytes int) {
	if bytes > 0 && d.ready() {
		d.check(compute, cu.MemsetD8(cu.DevicePtr(at), 0, int64(bytes)))
	}
}

// free waits first, since a queued kernel may still use the buffer.
func (d *device[T]) free(b buffer) {
	if i := slices.Index(d.owned, b); i >= 0 {
		d.owned = slices.Delete(d.owned, i, i+1)
		d.ready()
		d.check(compute, cu.Synchronize())
		d.check("free memory", cu.MemFree(cu.DevicePtr(b.at)))
	}
}

// reserve makes b hold at least so many bytes. If it grows, its contents are lost.
func (d *device[T]) reserve(b *buffer, bytes int) address {
	if bytes > b.bytes {
		d.free(*b)
		*b = d.allocate(bytes)
	}
	return b.at
}

// freeBytes returns how much of the card's memory is unused.
func (d *device[T]) freeBytes() float64 {
	free, _, err := cu.MemInfo()
	d.check("measure its memory", err)
	return float64(free)
}

func (d *device[T]) outOfMemory(wanted float64) {
	held := 0.0
	for _, b := range d.owned {
		held += float64(b.bytes)
	}
	if free := d.freeBytes(); d.err == nil {
		d.err = noRoom(held+wanted, held+free)
	}
}

// launch queues a kernel. The fields are those of its argument struct, in order
// and with nested structs spelled out.
func (d *device[T]) launch(kernel string, blocks int, fields ...int) {
	d.launchFields(kernel, blocks, copy(d.fields[:], fields))
}

// launchFields launches with the first n of d.fields. Package cu copies them,
// 8 bytes each, into one array, so the pointer to the first that it hands the
// driver is a pointer to the whole struct.
func (d *device[T]) launchFields(kernel string, blocks, n int) {
	if kind := slices.Index(stepKinds, kernel); kind >= 0 && blocks > 0 {
		d.enqueue(kind, blocks, d.fields[:n], 0)
	} else if blocks > 0 && d.ready() {
		d.check(compute, d.function(kernel).Launch(min(blocks, d.maxBlocks), 1, 1, threads, 1, 1, 0, cu.NoStream, d.pointers[:n]))
	}
}

// double is the field for a float64.
func double(v float64) int { return int(math.Float64bits(v)) }

// flag is the field for a bool.
func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

// send copies to the device once the queued kernels have run.
func (d *device[T]) send(to address, src []byte) {
	if len(src) > 0 && d.ready() {
		d.check(compute, cu.MemcpyHtoD(cu.DevicePtr(to), unsafe.Pointer(&src[0]), int64(len(src))))
	}
}

// receive copies from the device once the queued kernels have run.
func (d *device[T]) receive(dst []byte, from address) error {
	if d.ready() && len(dst) > 0 {
		d.check(compute, cu.MemcpyDtoH(unsafe.Pointer(&dst[0]), cu.DevicePtr(from), int64(len(dst))))
	}
	return d.err
}
