package core

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ntf-gpu/ntf/internal/option"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ntf-gpu/ntf/internal/array/holdout"
	"github.com/ntf-gpu/ntf/internal/solve/loss"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/tensor"
)

// AutoPenalty is a value of L1, L2 or OffsetL2 that has it chosen by how well it predicts a tenth of the entries, which
// are held out. That takes some dozens of fits. All the factors that ask share one value of L1, and one of L2.
const AutoPenalty = option.AutoPenalty

func (o *Options) penalties() []*[]float64 { return []*[]float64{&o.L1, &o.L2, &o.OffsetL2} }

func (o Options) openPenalties() bool {
	return slices.Contains(slices.Concat(o.L1, o.L2, o.OffsetL2), AutoPenalty)
}

// settle returns a copy of a list with a value for those that are open.
func settle(list []float64, v float64) []float64 {
	list = slices.Clone(list)
	for n := range list {
		if list[n] == AutoPenalty {
			list[n] = v
		}
	}
	return list
}

const heldShare = 0.1

// A validation scores options by the entries that their fit does not see.
type validation[T tensor.Float] struct {
	*tuning[T]
	rest    tensor.Tensor[T]
	data    *observed.Data // of the rest
	entries *loss.Entries
}

// A candidate is a value, the model that it gave, and that model's loss at each of those entries.
type candidate struct {
	value  float64
	model  tensor.Model
	losses []float64
}

// beats reports whether its loss is lower than another's, by more than so many standard errors of the difference.
func (c candidate) beats(other candidate, errors float64) bool {
	mean, deviation := stat.MeanStdDev(floats.SubTo(make([]float64, len(c.losses)), other.losses, c.losses), nil)
	return mean > errors*deviation/math.Sqrt(float64(len(c.losses)))+1e-6*stat.Mean(other.losses, nil)
}

// choosePenalties takes the offsets' first, with the components held at zero, and then ℓ2 and ℓ1.
func (t *tuning[T]) choosePenalties() (err error) {
	asked := t.q.options
	if !asked.openPenalties() {
		return nil
	}
	v := &validation[T]{tuning: t}
	var drawn []holdout.Entry
	if v.rest, drawn, err = holdout.Hide(context.WithoutCancel(t.ctx), t.x, holdout.Lot{Seed: asked.Seed, Share: heldShare, Most: 1 << 20}); err != nil {
		return err
	} else if v.entries, err = loss.NewEntries(drawn, t.q.weights); err != nil {
		return err
	} else if len(v.entries.Points) < 5 {
		return errors.New("too few entries are observed to choose a penalty by holding some out: give it a number")
	}
	if slices.Contains(asked.OffsetL2, AutoPenalty) {
		err = v.chooseForOffsets()
	}
	if err == nil && slices.Contains(asked.L2, AutoPenalty) {
		err = v.choose(asked.L2, &t.L2, 2)
	}
	if err == nil && slices.Contains(asked.L1, AutoPenalty) {
		err = v.choose(asked.L1, &t.L1, 1)
	}
	return err
}

func (v *validation[T]) try(value float64, f modeller[T], o Options) (c candidate, err error) {
	r, err := v.pilot(f, v.rest, v.data, o, nil)
	if err != nil {
		return c, err
	}
	v.data, c = r.data, candidate{value: value, model: r.model}
	c.losses, _, err = v.entries.Losses(r.Spec.Data[0].Loss, r.model)
	return c, err
}

// descend tries values that fall by thirds from one that is too large, and then those on either side of the best. A
// smaller one has to be better by so many standard errors. The descent ends once two have been clearly worse.
func (v *validation[T]) descend(from, errors float64, try func(float64) (candidate, error)) (best candidate, err error) {
	const ratio, mostSteps = 3, 20
	if best, err = try(rounded(from)); err != nil {
		return best, err
	}
	consider := func(value float64) (c candidate) {
		if err != nil || v.cut.Load() {
			return best
		} else if c, err = try(rounded(value)); err != nil {
			return best
		} else if c.beats(best, errors) {
			best = c
		}
		return c
	}
	for step, since := 1, 0; step < mostSteps && since < 4; step++ {
		switch c := consider(from / math.Pow(ratio, float64(step))); {
		case c.value == best.value:
			since = 0
		case best.beats(c, 2):
			since += 2
		case best.value != rounded(from): // before that, the components may only be dead
			since++
		}
	}
	if middle := best.value; middle != rounded(from) {
		consider(middle * math.Sqrt(ratio))
		consider(middle / math.Sqrt(ratio))
	}
	return best, err
}

// overwhelming returns the weight of a penalty on some power of the entries, in so many modes, at which one component as
// large as the data would cost about as much as the data's loss from zero.
func (t *tuning[T]) overwhelming(power float64, modes int) float64 {
	term := t.q.Spec.Data[0]
	if l := t.Loss; l != "" {
		term.Loss, _ = loss.Parse(string(l))
	}
	return min(max(term.Size()/math.Pow(term.Data.WholeNorm(), power/float64(modes)), 1e-200), 1e200)
}

func (v *validation[T]) choose(asked []float64, chosen *[]float64, power float64) error {
	modes := 0
	for n := range asked {
		if o := v.options(); asked[n] != 0 || o.L1[n]+o.L2[n]+o.Smooth[n] > 0 {
			modes++
		}
	}
	best, err := v.descend(v.overwhelming(power, modes), 1, func(value float64) (candidate, error) {
		*chosen = settle(asked, value)
		return v.try(value, v.modeller, v.options())
	})
	// The penalty then weighs as much beside the loss of all the entries.
	*chosen, v.warm = settle(asked, rounded(best.value/(1-heldShare))), best.model
	return err
}

// chooseForOffsets finds one value for all the modes that ask, and then moves each mode's from there.
func (v *validation[T]) chooseForOffsets() error {
	asked := v.q.options.OffsetL2
	try := func(value float64) (candidate, error) {
		o := v.options()
		o.Start, o.Fixed, o.Known, o.MinVolume, o.Graphs, o.Smooth, o.Constraints, o.Init = nil, nil, nil, nil, nil, nil, nil, InitAuto
		o.L1, o.L2, o.Tol = []float64{1e3 * v.overwhelming(1, len(asked))}, nil, new(1e-6)
		return v.try(value, v.atRank(1), o)
	}
	typical := v.q.data.Level * v.q.data.Moment(0) / v.q.data.Count
	best, err := v.descend(1e3*typical, 0, func(value float64) (candidate, error) {
		v.OffsetL2 = settle(asked, value)
		return try(value)
	})
	v.OffsetL2 = settle(asked, best.value)
	for n := range asked {
		for _, ratio := range []float64{2, 0.5} {
			for step := 0; step < 8 && err == nil && !v.cut.Load() && asked[n] == AutoPenalty; step++ {
				var c candidate
				before := v.OffsetL2[n]
				v.OffsetL2[n] = rounded(ratio * before)
				if c, err = try(v.OffsetL2[n]); err != nil || !c.beats(best, 0.5) {
					v.OffsetL2[n] = before
					break
				}
				best = c
			}
		}
	}
	return err
}
