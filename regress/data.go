package regress

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/kernels"
)

// data is X and y, standardised as in equation (39).
type data struct {
	k       kernels.Set[float64]
	columns kernels.Matrix[float64] // Xᵀ; a constant column is zeros
	y       []float64

	means, scales []float64 // of X's columns
	yMean, yNorm  float64   // of y as it was given
	warnings      []string
}

func standardise(x mat.Matrix, y []float64) (*data, error) {
	if dense, ok := x.(*mat.Dense); x == nil || ok && (dense == nil || dense.IsEmpty()) {
		return nil, errors.New("the matrix X is empty")
	}
	n, p := x.Dims()
	if len(y) != n {
		return nil, fmt.Errorf("the matrix X has %d rows, but y has %d values; X takes a row for each sample", n, len(y))
	}
	entries, err := hostmem.Make[float64](p * ((n + 7) &^ 7))
	if err != nil {
		return nil, fmt.Errorf("the regression %w", err)
	}
	tiers := kernels.Tiers[float64]()
	d := &data{
		k:       tiers[slices.IndexFunc(tiers, func(t kernels.Tier[float64]) bool { return t.Err == nil })].Set,
		columns: kernels.Matrix[float64]{Data: entries, Rows: p, Cols: n, Stride: len(entries) / p},
		y:       slices.Clone(y), yNorm: floats.Norm(y, 2), means: make([]float64, p), scales: make([]float64, p),
	}
	d.transpose(x)

	if i := d.firstUnfit(d.y); i >= 0 {
		return nil, fmt.Errorf("y holds %v in row %d; %s", y[i], i, finiteOnly)
	}
	d.yMean = d.centre(d.y)
	constant := 0
	for j := range p {
		column := d.columns.Row(j)
		if i := d.firstUnfit(column); i >= 0 {
			return nil, fmt.Errorf("the matrix X holds %v in row %d, column %d; %s", column[i], i, j, finiteOnly)
		}
		d.means[j] = d.centre(column)
		if d.scales[j] = floats.Norm(column, 2) / math.Sqrt(float64(n)); d.scales[j] < 1e-300 {
			clear(column)
			d.scales[j], constant = 1, constant+1
		}
		d.k.Combine(column, column, column, 1/d.scales[j], 0, 0, 0)
	}
	if constant > 0 {
		d.warnings = append(d.warnings, fmt.Sprintf("%d of %d columns of X are constant; their coefficients are 0, and the intercept covers them", constant, p))
	}
	return d, nil
}

func (d *data) transpose(x mat.Matrix) {
	const band = 8 // rows at a time, to write whole cache lines
	dense, isDense := x.(*mat.Dense)
	for lo := 0; lo < d.columns.Cols; lo += band {
		for j := range d.columns.Rows {
			run := d.columns.Row(j)[lo:min(lo+band, d.columns.Cols)]
			for i := range run {
				if isDense {
					run[i] = dense.RawRowView(lo + i)[j]
				} else {
					run[i] = x.At(lo+i, j)
				}
			}
		}
	}
}

const (
	largestValue = 1e140 // whose squares still sum within float64
	finiteOnly   = "a regression takes no missing values, and magnitudes up to 1e140"
)

func (d *data) firstUnfit(v []float64) int {
	if d.k.SumAbs(v) <= largestValue {
		return -1
	}
	return slices.IndexFunc(v, func(e float64) bool { return !(math.Abs(e) <= largestValue) })
}

// centre subtracts the mean and returns it. Taking the first value off first
// leaves a constant exactly zero.
func (*data) centre(v []float64) float64 {
	first := v[0]
	floats.AddConst(-first, v)
	mean := floats.Sum(v) / float64(len(v))
	floats.AddConst(-mean, v)
	return first + mean
}

// correlation returns xⱼᵀv/n.
func (d *data) correlation(j int, v []float64) float64 {
	return d.k.Dot(d.columns.Row(j), v) / float64(len(v))
}

// add sets v to v + α·xⱼ.
func (d *data) add(v []float64, alpha float64, j int) {
	d.k.Combine(v, v, d.columns.Row(j), 1, alpha, 0, 0)
}

// residual sets dst to y − Xβ, and returns half its mean square.
func (d *data) residual(dst, beta []float64) float64 {
	copy(dst, d.y)
	for j, b := range beta {
		if b != 0 {
			d.add(dst, -b, j)
		}
	}
	return d.misfit(dst)
}

func (d *data) misfit(residual []float64) float64 {
	return d.k.Dot(residual, residual) / float64(2*len(residual))
}

// largestLambda returns the least λ at which β = 0 is a solution.
func (d *data) largestLambda() (largest float64) {
	for j := range d.columns.Rows {
		largest = max(largest, math.Abs(d.correlation(j, d.y)))
	}
	return largest
}
