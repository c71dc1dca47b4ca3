package draft

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/bulk"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

// A basis is about the leading singular vectors of one mode.
type basis struct {
	vectors *mat.Dense // its columns, strongest first
	// tails[k] is the share of the squared norm that the first k leave, of fibres that they were not made from.
	tails []float64
	// square is the mean squared norm of those.
	square float64
}

func (b basis) tail(k int) float64 { return b.tails[min(k, len(b.tails)-1)] }

// flatFrom reports whether the vectors after the first k gain no more than any others would, as over a floor of noise.
func (b basis) flatFrom(k int) bool {
	most, length := len(b.tails)-1, b.vectors.RawMatrix().Rows
	return k < most && b.tail(k)-b.tail(most) <= 1.5*b.tail(k)*float64(most-k)/float64(length-k)
}

// newBasis takes one step of subspace iteration from random mixtures of some fibres, which are the rows of sample.
// The last held of them only measure the result.
func newBasis[T tensor.Float](d ops.Device[T], sample *tensor.Dense[T], width, held int) (basis, error) {
	count, length := sample.Shape()[0]-held, sample.Shape()[1]
	rowsOf := func(lo, n int) *tensor.Dense[T] {
		x, _ := tensor.NewDense([]int{n, length}, sample.Data()[lo*length:][:n*length])
		return x
	}
	q, mixing, rng := mat.NewDense(length, width, nil), make([]float64, count*width), rand.New(rand.NewPCG(seed, 3))
	for i := range mixing {
		mixing[i] = float64(int32(rng.Uint64())) / (1 << 31)
	}
	f, pair := d.Load(rowsOf(0, count), ops.Input{Scale: 1}), []ops.Matrix{d.NewMatrix(count, width), d.NewMatrix(length, width)}
	d.Upload(pair[0], mixing)
	for range 2 {
		d.MTTKRP(pair[1], f, pair, 1)
		if err := d.Download(factor.Entries(q), pair[1]); err != nil {
			return basis{}, err
		}
		orthonormalise(q)
		d.Upload(pair[1], factor.Entries(q))
		d.MTTKRP(pair[0], f, pair, 0)
	}

	// The eigenvectors of the projections' Gram put the vectors in order.
	sums, gram := d.NewSums(max(2, width)*width), mat.NewSymDense(width, nil)
	d.Gram(sums.Slice(0, width*width), pair[0])
	var eigen mat.EigenSym
	if err := d.Fetch(gram.RawSymmetric().Data, sums.Slice(0, width*width)); err != nil || !factor.Eigen(&eigen, gram) {
		return basis{}, err
	}
	var turn mat.Dense
	eigen.VectorsTo(&turn)
	for i := range width {
		slices.Reverse(turn.RawRowView(i))
	}
	b, turned := basis{vectors: q}, d.NewMatrix(length, width)
	d.Store(sums.Slice(0, width*width), factor.Entries(&turn))
	d.Product(turned, pair[1], sums.Slice(0, width*width))

	test, norms := rowsOf(count, held), make([]float64, 2*width)
	pair = []ops.Matrix{d.NewMatrix(held, width), turned}
	d.MTTKRP(pair[0], d.Load(test, ops.Input{Scale: 1}), pair, 0)
	d.ColumnNorms(sums.Slice(0, 2*width), pair[0])
	if err := d.Fetch(norms, sums.Slice(0, 2*width)); err != nil {
		return b, err
	}
	b.tails = []float64{1}
	if total := bulk.Scan(test.Data()).Squares; total > 0 {
		b.square = total / float64(held)
		for k, square := range norms[width:] {
			b.tails = append(b.tails, max(0, b.tails[k]-square/total))
		}
	}
	return b, d.Download(factor.Entries(q), turned)
}

// orthonormalise is Gram–Schmidt, twice where once is not enough. A column that depends on the others becomes zero.
func orthonormalise(a *mat.Dense) {
	t := mat.DenseCopyOf(a.T())
	for j := range t.RawMatrix().Rows {
		v, scale := t.RawRowView(j), 0.0
		for before, pass := floats.Dot(v, v), 0; pass < 3 && scale == 0 && before > 1e-200; pass++ {
			for k := range j {
				floats.AddScaled(v, -floats.Dot(v, t.RawRowView(k)), t.RawRowView(k))
			}
			after := floats.Dot(v, v)
			if after > 1e-4*before {
				scale = 1 / math.Sqrt(after)
			}
			before = after
		}
		floats.Scale(scale, v)
	}
	a.Copy(t.T())
}
