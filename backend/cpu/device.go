package cpu

import (
	"github.com/ntf-gpu/ntf/backend/internal/chain"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/kernels"
	"github.com/ntf-gpu/ntf/tensor"
)

// grain is the least number of multiply-adds that is worth handing to another thread.
const grain = 1 << 17

// A device is the state of one fit.
type device[T tensor.Float] struct {
	*processor[T]
	k     kernels.Set[T]
	pool  *pool[T]
	clock ops.Stamp

	// Buffers that last for one operation and only ever grow.
	table    []T       // coefficients made from G
	splits   []T       // the parts of a split product
	partials []float64 // the parts of a reduction
	spare    []T       // a core between two products
	operands []chain.Operand[[]T]
	lone     [1]kernels.Matrix[T] // a Khatri–Rao product of one factor

	transfer      transfer[T]
	firstFill     firstFill[T]
	contraction   contraction[T]
	addition      addition[T]
	fold          fold[T]
	batch         batch[T]
	correlation   correlation[T]
	comparison    comparison[T]
	cpBlocks      cpBlocks[T]
	tuckerBlocks  tuckerBlocks[T]
	pairs         pairs[T]
	gram          gram[T]
	stackGrams    stackGrams[T]
	stackProducts stackProducts[T]
	norms         norms[T]
	quadratic     quadratic[T]
	combination   combination[T]
	gradient      gradient[T]
	hals          hals[T]
	rowHALS       rowHALS[T]
	diagonals     diagonals[T]
	rowDescent    rowDescent[T]
	rowScaling    rowScaling[T]
	rowStep       rowStep[T]
	trade         trade[T]
	thinning      thinning[T]
	leastSquares  leastSquares[T]
	product       product[T]
	ratio         ratio[T]
	simplex       simplex[T]
	projection    projection[T]
	allotment     allotment[T]
	mixture       mixture[T]
	apportionment apportionment[T]
	stretching    stretching[T]
	tabulation    tabulation[T]
	walk          walk[T]
}

// A matrix is an I×R factor stored transposed, so that row r of the view is
// column r of the factor. Rows are padded with zeros to whole HALS tiles.
type matrix[T tensor.Float] struct {
	kernels.Matrix[T]
	stamp ops.Stamp
}

func (m *matrix[T]) Dims() (rows, cols int) { return m.Cols, m.Rows }

// read returns the view of a matrix that an operation only reads.
func (*device[T]) read(a ops.Matrix) kernels.Matrix[T] { return a.(*matrix[T]).Matrix }

// write returns the view of a matrix that an operation changes.
func (d *device[T]) write(a ops.Matrix) kernels.Matrix[T] {
	m := a.(*matrix[T])
	d.clock++
	m.stamp = d.clock
	return m.Matrix
}

func values(s ops.Sums) []float64 { return (*s.Buffer.(*[]float64))[s.Offset:][:s.Len] }

// grow returns n numbers of a buffer, whose contents it may drop. A small one gets room to spare.
func grow[T tensor.Float](buffer *[]T, n int) []T {
	if n > len(*buffer) {
		*buffer = hostmem.Aligned[T](n + min(n, 1<<10))
	}
	return (*buffer)[:n]
}

// stride returns an odd number of cache lines that holds n numbers: rows that
// far apart do not compete for the same cache sets.
func stride[T tensor.Float](n int) int {
	line := 64 / ops.Bytes[T]()
	return (ceilDiv(n, line) | 1) * line
}

// carve takes a matrix from the front of a buffer, rows×stride(cols) of it.
func carve[T tensor.Float](buffer []T, rows, cols int) (m kernels.Matrix[T], rest []T) {
	n := rows * stride[T](cols)
	return kernels.Matrix[T]{Data: buffer[:n], Rows: rows, Cols: cols, Stride: stride[T](cols)}, buffer[n:]
}

func (d *device[T]) Describe() (name, kernels string) { return "cpu", d.tier.Name }

func (d *device[T]) NewMatrix(rows, cols int) ops.Matrix {
	tile := d.k.TileWidth()
	ld := (ceilDiv(rows, tile) | 1) * tile // odd for the same reason as a stride
	d.clock++
	return &matrix[T]{kernels.Matrix[T]{Data: hostmem.Aligned[T](cols * ld), Rows: cols, Cols: rows, Stride: ld}, d.clock}
}

func (*device[T]) NewSums(n int) ops.Sums { return ops.Sums{Buffer: new(make([]float64, n)), Len: n} }

func (d *device[T]) SetColumn(dst ops.Matrix, j int, src []float64) {
	column := d.write(dst).Row(j)
	for i := range column {
		column[i] = T(src[i])
	}
}

func (*device[T]) Store(dst ops.Sums, src []float64) { copy(values(dst), src) }

func (*device[T]) Fetch(dst []float64, src ops.Sums) error {
	copy(dst, values(src))
	return nil
}
