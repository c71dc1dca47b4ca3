//go:build cuda

package cuda

import (
	"slices"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/ntf-gpu/ntf/backend/cuda/internal/shim"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
)

// stepKinds are the kernels that run within the one named batch, in the order of kernels/cuda/batch.cuh.
var stepKinds = []string{
	"put", "copy", "combine", "core_product", "scale_columns", "scale_rows", "mix", "pairs", "times_g", "apportion", "stretch",
	"gram", "column_norms", "peaks", "reduce_sums", "hadamard", "symmetrise", "combine_sums", "triangle", "step_sizes",
	"quadratic", "mttkrp_reduce", "small_product", "project_columns",
}

// A batch is the short steps that wait for a launch. Whatever else gives the card work, or waits for it, first calls ready.
type batch struct {
	*batchArgument     // apart from Go's pointers, which the driver may not be shown
	steps, blocks  int // the latter is the most that any of them has work for
	together       int // so many blocks are sure to run at once
}

type batchArgument struct {
	arrivals        address
	earlier, length int
	words           [509]int
}

func (d *device[T]) beginBatches() {
	const cooperativeLaunch = 95 // the attribute, which package cu lacks
	d.batch = batch{batchArgument: new(batchArgument), together: 1}
	if able, err := d.handle.Attribute(cooperativeLaunch); err == nil && able == 1 {
		d.batch.together, d.batch.arrivals = d.processors, d.zeros(8)
	}
}

// short reports whether a step of so many blocks would be over in a few rounds of a batch's. A longer one gets a grid to itself.
func (b *batch) short(blocks int) bool { return blocks <= 4*b.together }

// enqueue adds a step, and returns the room for so many more fields after those given.
func (d *device[T]) enqueue(kind, blocks int, fields []int, more int) []int {
	b, length := &d.batch, len(fields)+more
	if b.length+1+length > len(b.words) || !b.short(max(blocks, b.blocks)) {
		d.ready()
	}
	d.launches[stepKinds[kind]].Add(1)
	step := b.words[b.length:][:1+length]
	step[0] = length<<8 | kind
	b.length, b.steps, b.blocks = b.length+len(step), b.steps+1, max(b.blocks, blocks)
	return step[1+copy(step[1:], fields):]
}

// ready launches the steps that wait, and reports whether the device has not failed.
func (d *device[T]) ready() bool {
	b := &d.batch
	if b.steps > 0 && d.err == nil {
		if code := b.launch(d.function("batch"), min(b.blocks, d.maxBlocks)); code != 0 {
			d.err = failure(compute, code)
		}
	}
	b.length, b.steps, b.blocks = 0, 0, 0
	return d.err == nil
}

// launch returns the driver's result code.
func (b *batch) launch(kernel cu.Function, blocks int) int {
	const tooLargeToCooperate = 720
	if b.steps > 1 {
		blocks = min(blocks, b.together)
	}
	meets := b.steps > 1 && blocks > 1
	code := shim.Launch(*(*uintptr)(unsafe.Pointer(&kernel)), blocks, threads, unsafe.Pointer(b.batchArgument), meets)
	if meets && code == tooLargeToCooperate { // as under MPS, which may lend only some of the multiprocessors
		b.together = 1
		return b.launch(kernel, 1)
	} else if meets {
		b.earlier += (b.steps - 1) * blocks
	}
	return code
}

// Past this size a copy that waits is cheaper than the launches that do not.
const maxPutBytes = 16 << 10

// put is send without the wait, for a few numbers: they ride in a launch's
// argument. The driver makes no such promise for a copy from pageable memory.
func (d *device[T]) put(to address, src []byte) {
	const piece = 1 << 10
	if len(src) > maxPutBytes {
		d.send(to, src)
		return
	}
	for part := range slices.Chunk(src, piece) {
		copy(hostmem.Bytes(d.enqueue(slices.Index(stepKinds, "put"), 1, []int{to, len(part) / 4}, tiles(len(part), 8))), part)
		to += piece
	}
}
