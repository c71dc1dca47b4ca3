package observed

import (
	"context"
	"math"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// Weighed is [Of] with weights, which may be nil. It reads the data to check those.
//
// Solvers see them divided by the largest. If that leaves only zeros and ones, the fit is that of a mask.
func Weighed[T tensor.Float](ctx context.Context, x tensor.Tensor[T], w *weigh.Weights) (*Data, error) {
	if w == nil {
		return Of(x), nil
	}
	r, err := weigh.Apply(ctx, x, w)
	if err != nil {
		return nil, err
	}
	d := Of(r.Data)
	if d.Sigma = w.Sigma; r.Largest > 0 {
		d.Level = r.Largest
	}
	if r.Own != nil {
		d.weights, d.moments, d.Unevenness = r.Own, r.Moments, r.Unevenness()
	}
	return d, nil
}

// Weighted reports whether some observed entries count for more than others.
func (d *Data) Weighted() bool { return d.weights != nil }

// Moment returns Σ w|x|^degree in working units, for nonnegative data or the degree 2. It is exact for the degrees 0, 1 and 2,
// and else goes by the nearest two of those.
func (d *Data) Moment(degree float64) float64 {
	moments := [3]float64{d.Count, d.Total, d.Norm * d.Norm}
	for k := 0; d.Weighted() && k < len(moments); k++ {
		moments[k] = math.Ldexp(d.moments[k]/d.Level, -k*d.Exponent)
	}
	k := min(max(0, math.Floor(degree)), 2)
	if k == degree || moments[2] == 0 {
		return moments[int(k)]
	}
	pair := moments[int(min(k, 1)):]
	return moments[int(k)] * math.Pow(pair[1]/pair[0], degree-k)
}

// LoadAlong puts on a device a sparse matrix whose columns stand for the slices of a mode.
func (d *Data) LoadAlong(device ops.Ops, x *tensor.Sparse[float64], mode int) ops.Tensor {
	as := ops.Input{Scale: 1, Along: &mode}
	if d.Bytes == 8 {
		return typed[float64]{x}.load(device, as)
	}
	values := make([]float32, len(x.Values()))
	for k, v := range x.Values() {
		values[k] = float32(v)
	}
	narrow, _ := tensor.NewSparse(x.Shape(), x.Indices(), values, x.Unlisted()) // which is as valid as x
	return typed[float32]{narrow}.load(device, as)
}

// SpellOut has a backend meet the unlisted zeros of a sparse tensor one by one, which why says when a fit needs.
func (d *Data) SpellOut(ctx context.Context, why string) error {
	if !d.Storage.UnlistedZeros {
		return nil
	}
	return d.source.spellZeros(ctx, d, why)
}

func (t typed[T]) spellZeros(ctx context.Context, d *Data, why string) error {
	twin, err := slab.Within(ctx, t.x, func(own tensor.Tensor[T], _ slab.Box) (tensor.Tensor[T], error) {
		return slab.SpellOut(own.(*tensor.Sparse[T]), d.Shape, why)
	})
	if err == nil {
		held := d.Storage.Held
		t.spell(d, twin)
		d.Storage.Held, d.Resolution = d.Storage.Held+held, 4*d.Epsilon
	}
	return err
}
