package ops

// Matrix is a factor, or something of its size, in working precision. Its
// layout is the backend's business.
type Matrix interface{ Dims() (rows, cols int) }

// Sums is a short float64 vector in a backend's memory: a Gram matrix, or
// results that wait there so that one Fetch can bring back many.
type Sums struct {
	Buffer      any // the backend's own
	Offset, Len int
}

// Slice returns a view of n entries of s.
func (s Sums) Slice(from, n int) Sums { return Sums{s.Buffer, s.Offset + from, n} }

// Model is a CP model or, if it has a core, a Tucker model.
type Model struct {
	Factors []Matrix
	Core    Core
}

// CopyModel copies a model into one that is empty, or has the same shapes.
func CopyModel(d Ops, dst *Model, src Model) {
	for n, a := range src.Factors {
		if n == len(dst.Factors) {
			dst.Factors = append(dst.Factors, d.NewMatrix(a.Dims()))
		}
		d.Copy(dst.Factors[n], a)
	}
	if c := src.Core; c.Matrix != nil {
		if dst.Core.Matrix == nil {
			dst.Core = Core{Matrix: d.NewMatrix(c.Dims()), Shape: c.Shape}
		}
		d.Copy(dst.Core.Matrix, c.Matrix)
	}
}

// Core is a small tensor: one column that holds its entries in C order.
type Core struct {
	Matrix
	Shape []int
}
