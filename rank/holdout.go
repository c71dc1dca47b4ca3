package rank

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/tensor"
)

const (
	// The held-out entries are dealt into so many groups, whose spread gives a standard error.
	groups = 64
	// mostHeld entries measure an error well enough, however large the data.
	mostHeld      = 1 << 20
	holdoutStream = 0x686f6c64
)

// held is entries that a fit does not see. Each stands for weight others.
type held struct {
	points          [][]int
	values, weights []float64
}

func (h *held) add(point []int, value, weight float64) {
	h.points, h.values, h.weights = append(h.points, point), append(h.values, value), append(h.weights, weight)
}

// heldOut hides the same entries for every rank, so that the ranks can be compared entry by entry.
func (s *survey[T]) heldOut(x tensor.Tensor[T], rank int) (losses []float64, relative float64, err error) {
	l, err := loss.Parse(string(s.Fit.Loss))
	if err != nil {
		return nil, 0, err
	}
	losses, total, count := make([]float64, groups), 0.0, 0
	for round := range s.Rounds {
		rest, h, err := s.hide(x, round)
		if err != nil {
			return nil, 0, err
		} else if len(h.points) == 0 {
			continue
		}
		model, _, err := s.fit(rest, rank, min(s.Fit.Starts, heldOutStarts))
		if err != nil {
			return nil, 0, fmt.Errorf("with entries held out: %w", err)
		}
		predicted, _ := tensor.Predict(model, h.points)
		mean := floats.Dot(h.values, h.weights) / floats.Sum(h.weights)
		for k, v := range h.values {
			m, null := predicted[k], 0.0
			if degree := l.Traits().Degree; !l.Traits().Quadratic { // one entry where the model has nothing would otherwise outweigh all else
				m, null = max(m, 1e-6*math.Pow(mean, degree)*math.Pow(v, 1-degree)), mean
			}
			losses[count%groups] += h.weights[k] * l.Value(v, m)
			total, count = total+h.weights[k]*l.Value(v, null), count+1
		}
	}
	if !(total > 0) {
		return nil, 0, errors.New("there are too few entries that are not zero to hold any out")
	}
	floats.Scale(1/total, losses)
	return losses, math.Sqrt(floats.Sum(losses)), nil
}

// A lot picks a share of the entries. Rounds pick different ones, until all have had a turn.
type lot struct {
	rng   *rand.Rand
	share float64
	fold  int
}

func newLot(seed uint64, round int, share float64) lot {
	folds := max(1, int(1/share))
	return lot{rand.New(rand.NewPCG(seed+uint64(round/folds), holdoutStream)), share, round % folds}
}

// drawn is asked once for each entry.
func (l lot) drawn() bool { return int(l.rng.Float64()/l.share) == l.fold }

// hide returns a copy of x with more holes, and what was in them.
func (s *survey[T]) hide(x tensor.Tensor[T], round int) (tensor.Tensor[T], held, error) {
	var h held
	if sparse, ok := x.(*tensor.Sparse[T]); ok {
		return hideListed(sparse, newLot(s.Fit.Seed, round, min(s.Holdout, mostHeld/float64(len(sparse.Values())))))
	}
	shape, bytes := x.Shape(), ops.Size(x.Shape())*float64(ops.Bytes[T]())
	if err := hostmem.Within(bytes, float64(s.Fit.Memory)); err != nil {
		return nil, h, fmt.Errorf("a copy of the data to hold entries out of %w; survey a part of it", err)
	}
	rest, err := slab.Stream(slab.SourceOf(x), 0).Load(s.ctx)
	if err != nil {
		return nil, h, err
	}
	l := newLot(s.Fit.Seed, round, min(s.Holdout, mostHeld/ops.Size(shape)))
	for k, v := range rest.Data() {
		if !l.drawn() || math.IsNaN(float64(v)) {
			continue
		}
		point := make([]int, len(shape))
		rest.Data()[k] = T(math.NaN())
		for n, length := range slices.Backward(shape) {
			point[n], k = k%length, k/length
		}
		h.add(point, float64(v), 1)
	}
	return rest, h, nil
}

// hideListed also hides unlisted zeros, which may be too many to list: at most as many as
// there are listed entries, each with a weight that makes up for that.
func hideListed[T tensor.Float](x *tensor.Sparse[T], l lot) (tensor.Tensor[T], held, error) {
	var h held
	shape, own, indices, values := x.Shape(), x.Indices(), x.Indices(), slices.Clone(x.Values())
	for n := range indices {
		indices[n] = slices.Clip(indices[n])
	}
	for k, v := range values {
		if !l.drawn() || math.IsNaN(float64(v)) {
			continue
		}
		point := make([]int, len(shape))
		for n, index := range own {
			point[n] = int(index[k])
		}
		h.add(point, float64(v), 1)
		values[k] = T(math.NaN())
	}

	listed, size, share, rng := len(values), ops.Size(shape), l.share, rand.New(rand.NewPCG(l.rng.Uint64(), uint64(l.fold)))
	draws := min(share*size, float64(min(listed, mostHeld)))
	for k := 0; x.Unlisted() == tensor.UnlistedZero && k < int(draws); k++ {
		point := make([]int, len(shape))
		for n, length := range shape {
			point[n] = rng.IntN(length)
		}
		if _, found := sort.Find(listed, func(k int) (d int) {
			for n := 0; n < len(point) && d == 0; n++ {
				d = point[n] - int(own[n][k])
			}
			return d
		}); found {
			continue
		}
		h.add(point, 0, share*size/draws)
		values = append(values, T(math.NaN()))
		for n, i := range point {
			indices[n] = append(indices[n], int32(i))
		}
	}
	rest, err := tensor.NewSparse(shape, indices, values, x.Unlisted())
	return rest, h, err
}
