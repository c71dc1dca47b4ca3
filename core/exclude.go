package core

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/weigh"
	"github.com/ntf-gpu/ntf/tensor"
)

// An exclusion is a fit of the data less some slices, which then get their rows from the finished model.
type exclusion struct {
	shape         []int
	dropped, kept slab.Dropped
	weights       *weigh.Weights
}

func newExclusion(o Options, shape []int) (e exclusion, err error) {
	e = exclusion{shape: shape, dropped: make(slab.Dropped, len(shape)), kept: make(slab.Dropped, len(shape))}
	for _, s := range o.Exclude {
		e.dropped[s.Mode] = slices.Compact(slices.Sorted(slices.Values(append(e.dropped[s.Mode], s.Indices...))))
	}
	for n, gone := range e.dropped {
		switch {
		case gone == nil:
			continue
		case gone[0] < 0 || gone[len(gone)-1] >= shape[n]:
			return e, fmt.Errorf("`Options.Exclude` names an index that mode %d lacks: it runs from 0 to %d", n, shape[n]-1)
		case len(gone) == shape[n]:
			return e, fmt.Errorf("`Options.Exclude` would leave nothing of mode %d", n)
		case slices.ContainsFunc(o.Known, func(k Known) bool { return k.Mode == n }):
			return e, fmt.Errorf("`Options.Exclude` and `Options.Known` both name mode %d: leave those slices out of both files, or mark them as missing", n)
		}
		for i := range shape[n] {
			if _, found := slices.BinarySearch(gone, i); !found {
				e.kept[n] = append(e.kept[n], i)
			}
		}
	}
	e.weights, err = weigh.New(o.Weights, o.Sigma, shape)
	return e, err
}

func (f modeller[T]) runExcluding(x tensor.Tensor[T], o Options) (*answer, error) {
	o, err := checkRequest(f.ctx, f.be, x, f.model, o)
	if err != nil {
		return nil, err
	}
	e, err := newExclusion(o, x.Shape())
	if err != nil {
		return nil, &OptionError{err}
	}
	rest, err := slab.Without(f.ctx, x, e.dropped)
	if err != nil {
		return nil, err
	}
	own, err := e.options(f.ctx, o)
	if err != nil {
		return nil, err
	}
	r, err := f.run(rest, own)
	if err != nil {
		return nil, fmt.Errorf("with the excluded slices taken out, and the indices counted without them: %w", err)
	}

	whole := e.widened(r.model, o.Start, o.Fixed)
	for n, gone := range e.dropped {
		if gone == nil || slices.Contains(o.Fixed, n) {
			continue
		} else if scored, err := f.score(x, e, n, r); err != nil {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the excluded slices of mode %d have rows of zeros, since they cannot be scored: counting among them alone, %v", n, err))
		} else {
			copyRows(whole, scored, n, gone, false)
		}
	}
	r.model, r.options.Exclude = whole, o.Exclude
	if r.Spec.Standard() && r.options.Unit == "" {
		r.options.Unit = UnitNorm
	}
	return r, nil
}

// options returns those for the rest of the data.
func (e exclusion) options(ctx context.Context, o Options) (_ Options, err error) {
	if o.Weights, o.Sigma, err = e.weights.Less(ctx, e.dropped); err != nil {
		return o, err
	}
	positions, start := o.Positions, o.Start
	o.Exclude, o.Graphs, o.Positions = nil, slices.Clone(o.Graphs), make([][]float64, len(e.shape))
	copy(o.Positions, positions)
	for n, kept := range e.kept {
		if given := o.Positions[n]; kept != nil && (given == nil || len(given) == e.shape[n]) {
			o.Positions[n] = make([]float64, len(kept))
			for k, i := range kept {
				if o.Positions[n][k] = float64(i); given != nil {
					o.Positions[n][k] = given[i]
				}
			}
		}
	}
	for k, g := range o.Graphs {
		if gone, rows := e.dropped[g.Mode], e.shape[g.Mode]; g.Adjacency == nil || !slices.Equal(g.Adjacency.Shape(), []int{rows, rows}) {
			return o, fmt.Errorf("`Options.Graphs` for mode %d needs a square matrix, with a row for each of its %d indices, the excluded ones too", g.Mode, rows)
		} else if o.Graphs[k].Adjacency, err = slab.Without(ctx, g.Adjacency, slab.Dropped{gone, gone}); err != nil {
			return o, err
		}
	}
	if start != nil && start.Validate() == nil && slices.Equal(start.Shape(), e.shape) {
		o.Start = e.resized(start, e.dropped.From(e.shape), true)
	}
	if watch := o.Watch; watch != nil {
		o.Watch = func(s Step, model func() (tensor.Model, error)) {
			watch(s, func() (tensor.Model, error) {
				m, err := model()
				if err != nil {
					return nil, err
				}
				return e.widened(m, start, o.Fixed), nil
			})
		}
	}
	return o, nil
}

// score returns the model of a mode's excluded slices, by way of what is not excluded of the other modes.
func (f modeller[T]) score(x tensor.Tensor[T], e exclusion, mode int, r *answer) (tensor.Model, error) {
	ctx, others, o := context.WithoutCancel(f.ctx), slices.Clone(e.dropped), r.options
	others[mode] = e.kept[mode]
	x, err := slab.Without(ctx, x, others)
	if err != nil {
		return nil, err
	} else if o.Weights, o.Sigma, err = e.weights.Less(ctx, others); err != nil {
		return nil, err
	}
	o.Tol, o.MaxIter, o.MaxTime, o.TargetError, o.Progress, o.Unit = nil, nil, 0, 0, nil, ""
	scored, err := transformed(ctx, f.be, r.model, x, mode, o)
	if err != nil {
		return nil, err
	}
	return scored.model, nil
}

// widened returns a model of the rest with zeros for the excluded slices, but in the modes that a start holds fixed.
func (e exclusion) widened(m, start tensor.Model, fixed []int) tensor.Model {
	whole := e.resized(m, e.shape, false)
	for _, n := range fixed {
		if slices.Equal(start.Shape(), e.shape) {
			slab.Factors(whole)[n].Copy(slab.Factors(start)[n])
		}
	}
	return whole
}

// resized returns a model of another shape, with the rows that are kept: from their places or, unless it narrows, in them.
func (e exclusion) resized(m tensor.Model, shape []int, narrows bool) tensor.Model {
	other := slab.ModelOf(m, slab.All(m.Shape()))
	for n, kept := range e.kept {
		if kept == nil {
			continue
		}
		slab.Factors(other)[n] = mat.NewDense(shape[n], slab.Factors(m)[n].RawMatrix().Cols, nil)
		if cp, ok := other.(*tensor.CP); ok && cp.Offsets != nil {
			cp.Offsets[n] = make([]float64, shape[n])
		}
		copyRows(other, m, n, kept, narrows)
	}
	return other
}

// copyRows copies row k of a mode to row places[k] or, if it gathers, the other way about.
func copyRows(dst, src tensor.Model, mode int, places []int, gathers bool) {
	for from, to := range places {
		if gathers {
			from, to = to, from
		}
		slab.Factors(dst)[mode].SetRow(to, slab.Factors(src)[mode].RawRowView(from))
		if cp, ok := dst.(*tensor.CP); ok && cp.Offsets != nil {
			cp.Offsets[mode][to] = src.(*tensor.CP).Offsets[mode][from]
		}
	}
}
