package rule

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// ringing is the cosine between two sweeps' steps below which the second mostly undoes the first.
var ringing = draft.Knob("RING", -0.6)

// A damper notices an extrapolation that overshoots to and fro, while the objective creeps down and so never
// restarts it. It follows the factors' Grams, which are at hand and move as the factors do.
type damper struct {
	p            *problem.Problem
	grams, steps [][]float64 // by mode, after the last sweep
	fresh        []float64
}

func newDamper(p *problem.Problem) *damper {
	size := p.Blocks[0].G.Len
	d := &damper{p: p, fresh: make([]float64, size)}
	for range p.Blocks {
		d.grams, d.steps = append(d.grams, make([]float64, size)), append(d.steps, make([]float64, size))
	}
	return d
}

// rings takes the point last refreshed as the end of a sweep.
func (d *damper) rings() (bool, error) {
	sum := 0.0
	for n, gram := range d.p.Parts[0].Former.(*model.CPFormer).Grams {
		if err := d.p.D.Fetch(d.fresh, gram); err != nil {
			return false, err
		}
		step := floats.SubTo(d.grams[n], d.fresh, d.grams[n])
		if size := math.Sqrt(floats.Dot(step, step)) * math.Sqrt(floats.Dot(d.steps[n], d.steps[n])); size > 0 {
			sum += floats.Dot(step, d.steps[n]) / size
		}
		d.grams[n], d.steps[n], d.fresh = d.fresh, step, d.steps[n]
	}
	return sum < ringing*float64(len(d.p.Free)), nil
}

// keep does without what the first release's checkpoints lack.
func (d *damper) keep(s checkpoint.State) {
	if s = s.In("damper"); s.Restoring() && s.Empty() {
		return
	}
	for n := range d.grams {
		s.In(n).Floats("gram", d.grams[n])
		s.In(n).Floats("step", d.steps[n])
	}
}
