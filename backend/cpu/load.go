package cpu

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/backend/internal/rowgram"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// A tree is a dense tensor, read where it lies as a matrix whose rows run over
// the modes before split, together with the partial products last made from it.
type tree[T tensor.Float] struct {
	source[T]
	d     *device[T]
	shape []int
	scale float64
	split int

	// With holes, the matrix is a scaled copy in which they are filled, and
	// these are the caller's entries, whose NaNs say where, and their scale.
	given      []T
	givenScale float64
	// weights lie like those. They are nil unless it is weighted.
	weights  []T
	weighted bool

	partial    []T
	provenance ops.Provenance
	factors    khatriRao[T] // those of the current operation
	stamps     []ops.Stamp

	chain    *chain.Chain[[]T] // for Tucker, with partial as its arena
	rowGrams rowgram.Grams
	slopes   [2]*tree[T] // the two of each entry, once they have been asked for
	along    int         // the mode of their last projection
}

// A source is a matrix to be contracted. A mask reads as 0 for NaN, and else as 1.
type source[T tensor.Float] struct {
	kernels.Matrix[T]
	mask bool
}

func (x *tree[T]) Shape() []int { return x.shape }

func (d *device[T]) newTree(shape []int, split int, data []T, scale float64) *tree[T] {
	return &tree[T]{
		source: source[T]{Matrix: whole(data, ops.Product(shape[:split]), ops.Product(shape[split:]))},
		d:      d, shape: shape, scale: scale, split: split,
		factors: make(khatriRao[T], len(shape)), stamps: make([]ops.Stamp, len(shape)),
	}
}

func (d *device[T]) Load(data tensor.Tensor[T], as ops.Input) ops.Tensor {
	x := d.newFrame(data.Shape(), ops.Split(data.Shape()), as)
	d.Show(x, data.(*tensor.Dense[T]).Data())
	if x.weighted {
		x.weights = as.Weights.(*tensor.Dense[T]).Data()
	}
	if size := ops.Bytes[T](); as.Tucker {
		x.chain = chain.New(d, x, x.Data, x.shape, d.chainBudget(len(x.Data)*size)/size)
	}
	return x
}

func (*device[T]) Hold(x *tensor.Dense[T]) ops.Core {
	return ops.Core{Matrix: &matrix[T]{Matrix: whole(x.Data(), 1, len(x.Data()))}, Shape: x.Shape()}
}

// newFrame returns a tensor that has no entries yet.
func (d *device[T]) newFrame(shape []int, split int, as ops.Input) *tree[T] {
	x := d.newTree(shape, split, nil, as.Scale)
	if x.weighted = as.Weights != nil; as.Holes {
		x.Data, x.scale, x.givenScale = hostmem.Aligned[T](ops.Product(shape)), 1, as.Scale
	}
	return x
}

// Show is that of stream.Machine.
func (d *device[T]) Show(frame ops.Tensor, entries []T) {
	x := frame.(*tree[T])
	if size := x.Rows * x.Cols; x.weighted {
		entries, x.weights = entries[:size], entries[size:]
	}
	if x.givenScale == 0 {
		x.Data = entries
		return
	}
	x.given, d.firstFill = entries, firstFill[T]{x, newCut(len(x.Data), grain, 16)}
	d.pool.run(&d.firstFill, d.firstFill.entries.count, 0)
}

type firstFill[T tensor.Float] struct {
	x       *tree[T]
	entries cut
}

func (f *firstFill[T]) run(piece int, _ []T) {
	lo, hi := f.entries.run(piece)
	clear(f.x.Data[lo:hi]) // reading a fresh page before writing it would fault twice
	f.x.d.k.Fill(f.x.Data[lo:hi], f.x.given[lo:], f.x.Data[lo:], f.x.givenScale, 0)
}

func (d *device[T]) Weights(data ops.Tensor) ops.Tensor {
	x := data.(*tree[T])
	mask := d.newTree(x.shape, x.split, x.given, 1)
	mask.mask = true
	return mask
}

// Forget drops the partial products.
func (x *tree[T]) Forget() {
	if x.provenance.Forget(); x.chain != nil {
		x.chain.Forget()
	}
}

// Reserve is that of chain.Data.
func (x *tree[T]) Reserve(entries int) []T { return grow(&x.partial, entries) }
