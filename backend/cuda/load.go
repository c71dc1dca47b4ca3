//go:build cuda

package cuda

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/backend/internal/rowgram"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// The tensor goes up in pieces of so many entries.
const pieceEntries = 1 << 22

// dense is a tensor on the device, already scaled, and what MTTKRP keeps for it.
type dense struct {
	layout
	at      address
	mask    address // laid out likewise, with 0 for a hole; 0 if there are none
	weights address // likewise, or 0
	shape   []int
	scale   float64 // by which its entries are multiplied as they arrive

	// The kernels find the factors in a table of (address, rows) pairs.
	table   address
	entries []int // what the table holds

	partial    buffer
	budget     int // bytes that the partial product may take
	provenance ops.Provenance
	stamps     []ops.Stamp

	chain    *chain.Chain[address] // for Tucker, with partial as its arena
	rowGrams rowgram.Grams
	fusion   fusion
}

func (x *dense) Shape() []int { return x.shape }

// Forget drops the partial products.
func (x *dense) Forget() {
	if x.provenance.Forget(); x.chain != nil {
		x.chain.Forget()
	}
}

func (d *device[T]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	loaded := d.place(x.Shape(), d.layout(x.Shape()), as)
	if d.arrange(loaded, x.(*tensor.Dense[T]).Data()); as.Weights != nil {
		d.arrange(loaded.ofWeights(), as.Weights.(*tensor.Dense[T]).Data())
	}
	return loaded
}

func (d *device[T]) Hold(x *tensor.Dense[T]) ops.Core {
	return ops.Core{Matrix: d.written(&matrix{at: place(d, x.Data()), rows: len(x.Data()), cols: 1}), Shape: x.Shape()}
}

// place makes room for a tensor, after checking that the job's matrices fit too.
// With holes those count a second tensor, which here is the mask.
func (d *device[T]) place(shape []int, l layout, as ops.Input) *dense {
	bytes := ops.Product(shape) * d.width
	d.claim(float64(bytes))
	x := d.newDense(shape, l, as)
	if as.Tucker {
		x.chain = chain.New(d, chainData[T]{d, x}, x.at, shape, ops.ChainBudget(bytes)/d.width)
	}
	return x
}

// newDense has the layout for CP, and else C order.
func (d *device[T]) newDense(shape []int, l layout, as ops.Input) *dense {
	if size := ops.Product(shape); as.Tucker {
		l = layout{split: 1, lines: 1, pitch: size, length: size}
	}
	x := d.view(shape, l, d.zeros(l.lines*l.pitch*d.width))
	if x.scale = as.Scale; as.Holes {
		x.mask = d.zeros(l.lines * l.pitch * d.width)
	}
	if as.Weights != nil {
		x.weights = d.zeros(l.lines * l.pitch * d.width)
	}
	return x
}

// ofWeights returns the tensor into which those are arranged.
func (x *dense) ofWeights() *dense { return &dense{layout: x.layout, at: x.weights, scale: 1} }

// claim fails early if the data and the job's workspace will not fit.
func (d *device[T]) claim(bytes float64) {
	if wanted := bytes + d.workspace; wanted > d.freeBytes() {
		d.outOfMemory(wanted)
	}
	d.workspace = 0
}

func (d *device[T]) view(shape []int, l layout, at address) *dense {
	return &dense{
		layout: l, at: at, shape: shape,
		table: d.zeros(16 * len(shape)), entries: make([]int, 2*len(shape)),
		budget: ops.PartialBudget(l.lines * l.pitch * d.width),
	}
}

func (d *device[T]) Weights(loaded ops.Tensor) ops.Tensor {
	x := loaded.(*dense)
	return d.view(x.shape, x.layout, x.mask)
}

// arrange loads x from data in C order.
func (d *device[T]) arrange(x *dense, data []T) {
	landing := d.allocate(min(len(data), pieceEntries) * d.width)
	for first := 0; first < len(data); first += pieceEntries {
		count := min(len(data)-first, pieceEntries)
		d.send(landing.at, hostmem.Bytes(data[first:][:count]))
		d.arrangePiece(x, landing.at, first, count)
	}
	d.free(landing)
}

// arrangePiece does so for count entries from number first on, which are on the device.
func (d *device[T]) arrangePiece(x *dense, piece address, first, count int) {
	columns, rowStride, columnStride := x.length, x.pitch, 1
	if x.transposed {
		columns, rowStride, columnStride = x.lines, 1, x.pitch
	}
	d.launch("arrange", tiles(count, threads), x.at, x.mask, piece, first, count, columns, rowStride, columnStride, double(x.scale))
}
