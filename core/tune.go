package core

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"sync/atomic"

	"github.com/ntf-gpu/ntf/internal/array/holdout"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/solve"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/tensor"
)

// Chosen is what a fit made of the options that were left open. Any that were not are zero.
type Chosen struct {
	// Loss has the parameter that was estimated, as in nb:4.87.
	Loss Loss
	// These have a value for each mode.
	L1, L2, OffsetL2 []float64
	// MinVolume is its weight.
	MinVolume float64
}

// With returns the options with those choices made, as [Transform] and a second fit need them.
func (o Options) With(c Chosen) Options {
	if c.Loss != "" {
		o.Loss = c.Loss
	}
	for _, pair := range [][2]*[]float64{{&o.L1, &c.L1}, {&o.L2, &c.L2}, {&o.OffsetL2, &c.OffsetL2}} {
		if *pair[1] != nil {
			*pair[0] = *pair[1]
		}
	}
	if c.MinVolume > 0 && o.MinVolume != nil {
		o.MinVolume = &MinVolume{o.MinVolume.Mode, c.MinVolume}
	}
	return o
}

// open reports whether it takes other fits before it can be solved.
func (q *request) open() bool {
	o := q.options
	return loss.Open(string(o.Loss)) || o.openPenalties() || o.MinVolume != nil && o.MinVolume.Weight == 0 || q.rugged()
}

// A tuning is those fits, which are called pilots. They do not depend on the request's limits, but for the time, so
// that a fit that is resumed with others has the same choices.
type tuning[T tensor.Float] struct {
	modeller[T]
	x    tensor.Tensor[T]
	q    *request
	warm tensor.Model // the last of them, or nil
	cut  atomic.Bool  // one was interrupted, or ran out of time
	choices
}

// choices are what a checkpoint keeps of it.
type choices struct {
	Chosen
	Doubts []string
}

const choicesFact = "choice of what was left open"

// tune returns the request with nothing open.
func (f modeller[T]) tune(x tensor.Tensor[T], q *request) (*request, error) {
	t := &tuning[T]{modeller: f, x: x, q: q}
	resumed, err := t.recall()
	for _, step := range []func() error{func() error { return solve.Survey(f.ctx, q.Spec) }, t.estimateLoss, t.weighVolume, t.choosePenalties} {
		if err == nil && !resumed {
			err = step()
		}
	}
	if err != nil {
		return nil, err
	}
	settled, err := f.request(x, q.data, q.options.With(t.Chosen))
	if err != nil {
		return nil, err
	}
	settled.Plan.Limits, settled.chosen, settled.warnings = q.Plan.Limits, t.Chosen, append(settled.warnings, t.Doubts...)
	if q.Plan.Start.Given == nil {
		settled.Warm = func(seed uint64) (m tensor.Model, err error) {
			if seed == q.options.Seed {
				m = t.warm
			}
			if q.rugged() {
				m, err = t.approach(seed, m)
			}
			return imposed(settled.Spec, m), err
		}
	}
	if t.cut.Load() {
		settled.warn("the fit stopped during the first fits that choose what was left open, so that is provisional, and no checkpoint was written")
	} else if settled.Journal = q.Journal; q.Journal != nil {
		text, _ := json.Marshal(t.choices) // whose numbers are finite
		q.Journal.Note(choicesFact, string(text))
	}
	return settled, nil
}

// recall takes the choices from a checkpoint whose fit has begun, if all the processes see one. Resuming then checks the rest.
func (t *tuning[T]) recall() (bool, error) {
	if t.q.options.Resume == "" {
		return false, nil
	}
	lacking := []float64{1}
	if text, ok := checkpoint.Recall(t.q.options.Resume, choicesFact); ok && json.Unmarshal([]byte(text), &t.choices) == nil {
		lacking[0] = 0
	}
	err := slab.Together(t.x, lacking, nil)
	if lacking[0] > 0 {
		t.choices = choices{}
	}
	return lacking[0] == 0, err
}

// options returns those of a pilot: what has been chosen so far, no penalty that has not, and a loose tolerance.
func (t *tuning[T]) options() Options {
	o := t.q.options.With(t.Chosen)
	o.Tol, o.MaxIter, o.TargetError, o.Starts = new(1e-4), new(min(*o.MaxIter, 1)*500), 0, 1
	o.Checkpoint, o.Resume, o.Progress, o.Watch, o.Form, o.Unit = "", "", nil, nil, "", ""
	for _, list := range o.penalties() {
		*list = settle(*list, 0)
	}
	return o
}

// pilot fits x, of which data may be nil, from a model that may be nil too.
func (t *tuning[T]) pilot(f modeller[T], x tensor.Tensor[T], data *observed.Data, o Options, warm tensor.Model) (_ *answer, err error) {
	if o.Offsets && warm == nil && t.q.Plan.Start.Given == nil {
		if warm, err = t.beforeOffsets(f, x, data, o); err != nil {
			return nil, err
		}
	}
	q, err := f.request(x, data, o)
	if err != nil {
		return nil, err
	} else if q.Plan.Limits.Began = t.q.Plan.Limits.Began; warm != nil {
		q.Warm = func(uint64) (tensor.Model, error) { return imposed(q.Spec, warm), nil }
	}
	r, err := f.solve(q)
	if err == nil && engine.CutShort(r.Status) {
		t.cut.Store(true)
	}
	return r, err
}

// rounded has three digits, so that it can be quoted, and does not turn on a backend's rounding.
func rounded(v float64) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 3, 64), 64)
	return v
}

// mostSampled entries estimate a parameter well enough.
const mostSampled = 1 << 17

// estimateLoss fits and estimates the loss's parameter by turns.
func (t *tuning[T]) estimateLoss() error {
	if !loss.Open(string(t.q.options.Loss)) {
		return nil
	}
	l, data := t.q.Spec.Data[0].Loss.(loss.Estimable), t.q.data
	drawn, err := holdout.Draw(context.WithoutCancel(t.ctx), t.x, holdout.Lot{Seed: t.q.options.Seed, Share: 1, Most: mostSampled})
	if err != nil {
		return err
	}
	entries, err := loss.NewEntries(drawn, t.q.weights)
	if err != nil {
		return err
	}
	sample := entries.Sample(l)
	sample.Leverage = min(0.9, t.q.Spec.Unknowns()/data.Count)
	for round, previous := 0, 0.0; ; round++ {
		value, doubt := l.Estimate(sample)
		if t.Loss, t.Doubts = Loss(fmt.Sprintf("%s:%v", l.Traits().Name, rounded(value))), nil; doubt != "" {
			t.Doubts = []string{doubt}
		}
		if t.cut.Load() || round == 12 || math.Abs(value-previous) < 0.03*value {
			return nil
		}
		r, err := t.pilot(t.modeller, t.x, data, t.relaxed(), t.warm)
		if err != nil {
			return err
		}
		t.warm, previous = r.model, value
		if sample.M, err = tensor.Predict(r.model, entries.Points); err != nil {
			return err
		}
	}
}
