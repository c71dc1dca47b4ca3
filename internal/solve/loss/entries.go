package loss

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/array/holdout"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/tensor"
)

// Entries are some of the data's on the host, with their weights.
type Entries struct {
	Points                  [][]int
	values, counts, weights []float64
	sigma                   bool
}

// NewEntries leaves out those that have no weight. w may be nil.
func NewEntries(drawn []holdout.Entry, w *weigh.Weights) (*Entries, error) {
	e := &Entries{sigma: w != nil && w.Sigma}
	for _, each := range drawn {
		if weight, err := w.At(each.Point); err != nil {
			return nil, err
		} else if weight > 0 {
			e.Points, e.values = append(e.Points, each.Point), append(e.values, each.Value)
			e.counts, e.weights = append(e.counts, each.Count), append(e.weights, weight)
		}
	}
	return e, nil
}

// split returns what entry k's residual is multiplied by, and what its loss then is.
func (e *Entries) split(l Loss, k int) (scale, weight float64) {
	if e.sigma && !l.Traits().Divergence {
		return math.Sqrt(e.weights[k]), e.counts[k]
	}
	return 1, e.counts[k] * e.weights[k]
}

// Sample returns them for an estimate, with no model yet.
func (e *Entries) Sample(l Loss) Sample {
	s := Sample{X: e.values, Counts: make([]float64, len(e.values)), Scales: make([]float64, len(e.values))}
	for k := range s.X {
		s.Scales[k], s.Counts[k] = e.split(l, k)
	}
	return s
}

// Losses returns each one's under a model, and their sum under none: zero for least squares, and else their mean.
func (e *Entries) Losses(l Loss, model tensor.Model) (losses []float64, null float64, err error) {
	if losses, err = tensor.Predict(model, e.Points); err != nil {
		return nil, 0, err
	}
	s, traits := e.Sample(l), l.Traits()
	mean, degree := stat.Mean(s.X, s.Counts), min(max(0, traits.Degree), 1)
	guess := mean
	if traits.Odds {
		guess = mean / max(1-mean, 1e-6)
	} else if !traits.Divergence {
		guess = 0
	}
	for k, x := range s.X {
		m := losses[k]
		if traits.Divergence { // one entry where the model has nothing would otherwise outweigh all else
			m = max(m, 1e-6*math.Pow(mean, degree)*math.Pow(x, 1-degree))
		}
		losses[k] = s.Counts[k] * l.Value(x*s.Scales[k], m*s.Scales[k])
		null += s.Counts[k] * l.Value(x*s.Scales[k], guess*s.Scales[k])
	}
	return losses, null, nil
}
