package backendtest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// reference defines each operation by its formula. It rounds what is uploaded
// to T and computes in float64.
type reference[T tensor.Float] struct{}

type scaledTensor struct {
	shape   []int
	data    []float64
	holes   []bool
	weights []float64 // or nil
}

func (x *scaledTensor) Shape() []int { return x.shape }

// each visits the entries in C order.
func (x *scaledTensor) each(visit func(index []int, v float64)) {
	index := make([]int, len(x.shape))
	for _, v := range x.data {
		visit(index, v)
		for n, length := range slices.Backward(x.shape) {
			if index[n]++; index[n] < length {
				break
			}
			index[n] = 0
		}
	}
}

func dense(a ops.Matrix) *mat.Dense { return a.(*mat.Dense) }
func values(s ops.Sums) []float64   { return s.Buffer.([]float64)[s.Offset:][:s.Len] }

// fill sets each entry of dst, which entry may read at the same place.
func fill(dst ops.Matrix, entry func(i, j int) float64) {
	rows, cols := dst.Dims()
	for i := range rows {
		for j := range cols {
			dense(dst).Set(i, j, entry(i, j))
		}
	}
}

// product returns Πₙ factors[n][index[n], r] over every mode but skip.
func product(factors []ops.Matrix, index []int, r, skip int) float64 {
	p := 1.0
	for n, a := range factors {
		if n != skip {
			p *= dense(a).At(index[n], r)
		}
	}
	return p
}

// timesG returns (AG)ᵢⱼ.
func timesG(a ops.Matrix, g ops.Sums, i, j int) float64 {
	row, entries, sum := dense(a).RawRowView(i), values(g), 0.0
	for k, v := range row {
		sum += v * entries[k*len(row)+j]
	}
	return sum
}

func prox(v float64, r ops.Penalty, curvature float64) float64 {
	switch t := r.L1 / curvature; {
	case v > t:
		return bound(v-t, r)
	case v < -t && r.Signed:
		return bound(v+t, r)
	}
	return bound(0, r)
}

func bound(v float64, r ops.Penalty) float64 {
	if r.Bounded {
		return min(max(v, r.Least), r.Most)
	}
	return v
}

func (reference[T]) Describe() (name, kernels string) { return "reference", "" }

func (ref reference[T]) Load(x tensor.Tensor[T], as ops.Input) ops.Tensor {
	loaded := &scaledTensor{shape: x.Shape()}
	if as.Weights != nil {
		loaded.weights = ref.Load(as.Weights.(tensor.Tensor[T]), ops.Input{Scale: 1}).(*scaledTensor).data
	}
	whole, _ := tensor.AsDense(x) // the cases are small
	for _, v := range whole.Data() {
		hole := math.IsNaN(float64(v))
		if hole {
			v = 0
		}
		loaded.data, loaded.holes = append(loaded.data, as.Scale*float64(v)), append(loaded.holes, hole)
	}
	return loaded
}

func (reference[T]) Weights(x ops.Tensor) ops.Tensor {
	holes := x.(*scaledTensor).holes
	mask := &scaledTensor{shape: x.Shape(), data: make([]float64, len(holes))}
	for i, hole := range holes {
		if !hole {
			mask.data[i] = 1
		}
	}
	return mask
}

func (reference[T]) NewMatrix(rows, cols int) ops.Matrix { return mat.NewDense(rows, cols, nil) }
func (reference[T]) NewSums(n int) ops.Sums              { return ops.Sums{Buffer: make([]float64, n), Len: n} }

func (reference[T]) Upload(dst ops.Matrix, src []float64) {
	_, cols := dst.Dims()
	fill(dst, func(i, j int) float64 { return float64(T(src[i*cols+j])) })
}

func (reference[T]) SetColumn(dst ops.Matrix, j int, src []float64) {
	for i, v := range src {
		dense(dst).Set(i, j, float64(T(v)))
	}
}

func (reference[T]) Download(dst []float64, src ops.Matrix) error {
	copy(dst, dense(src).RawMatrix().Data)
	return nil
}

func (reference[T]) Store(dst ops.Sums, src []float64) { copy(values(dst), src) }

func (reference[T]) Fetch(dst []float64, src ops.Sums) error {
	copy(dst, values(src))
	return nil
}

// MTTKRP sums with compensation: a plain sum of many like terms is less accurate than a backend's.
func (reference[T]) MTTKRP(dst ops.Matrix, x ops.Tensor, factors []ops.Matrix, mode int) {
	dense(dst).Zero()
	rows, rank := dst.Dims()
	lost := make([]float64, rows*rank)
	x.(*scaledTensor).each(func(index []int, v float64) {
		row, lost := dense(dst).RawRowView(index[mode]), lost[index[mode]*rank:]
		for r, sum := range row {
			term := v*product(factors, index, r, mode) + lost[r]
			row[r] = sum + term
			lost[r] = term - (row[r] - sum)
		}
	})
}

// full returns the entries of a model.
func full(shape []int, model ops.Model) (entries []float64) {
	if model.Core.Matrix != nil {
		x := fromCore(model.Core)
		for n, a := range model.Factors {
			x = x.times(dense(a).T(), n)
		}
		return x.data
	}
	_, rank := model.Factors[0].Dims()
	(&scaledTensor{shape: shape, data: make([]float64, ops.Product(shape))}).each(func(index []int, v float64) {
		for r := range rank {
			v += product(model.Factors, index, r, -1)
		}
		entries = append(entries, v)
	})
	return entries
}

func (reference[T]) Residual(dst ops.Sums, data ops.Tensor, model ops.Model) {
	x, squares := data.(*scaledTensor), []float64{}
	for i, v := range full(x.shape, model) {
		if !x.holes[i] {
			squares = append(squares, (x.data[i]-v)*(x.data[i]-v))
		}
	}
	values(dst)[0] = floats.SumCompensated(squares)
}

func (ref reference[T]) Refill(dst ops.Sums, data ops.Tensor, model ops.Model) {
	ref.Residual(dst, data, model)
	x := data.(*scaledTensor)
	for i, v := range full(x.shape, model) {
		if x.holes[i] {
			x.data[i] = v
		}
	}
	values(dst)[1] = floats.Dot(x.data, x.data)
}

func (reference[T]) Gram(dst ops.Sums, a ops.Matrix) {
	_, rank := a.Dims()
	mat.NewDense(rank, rank, values(dst)).Mul(dense(a).T(), dense(a))
}

func (reference[T]) Hadamard(dst ops.Sums, grams []ops.Sums, skip int, ridge ops.Sums) {
	g := values(dst)
	for i := range g {
		g[i] = 1
		for n, gram := range grams {
			if n != skip {
				g[i] *= values(gram)[i]
			}
		}
	}
	for j := range ridge.Len {
		g[j*ridge.Len+j] += values(ridge)[j]
	}
}

func (reference[T]) ColumnNorms(dst ops.Sums, a ops.Matrix) {
	rows, rank := a.Dims()
	norms := values(dst)
	clear(norms)
	for i := range rows {
		for j, v := range dense(a).RawRowView(i) {
			norms[j] += math.Abs(v)
			norms[rank+j] += v * v
		}
	}
}

func (reference[T]) Quadratic(dst ops.Sums, a ops.Matrix, b ops.Block) {
	rows, _ := a.Dims()
	sum := 0.0
	for i := range rows {
		for j, v := range dense(a).RawRowView(i) {
			sum += v * (timesG(a, b.G, i, j)/2 - dense(b.M).At(i, j))
		}
	}
	values(dst)[0] = sum
}
