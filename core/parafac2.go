package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/array/unfold"
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/show/words"
	"github.com/ntf-gpu/ntf/internal/solve"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// PARAFAC2 fits Xₖ ≈ Bₖ·diag(aₖ)·Cᵀ to the slices of mode 0 of a three-way tensor, where BₖᵀBₖ is the same for all k.
// So the profiles in mode 1 may shift from slice to slice, as long as they overlap by as much. A slice that is
// shorter than the others is NaN below its last row; any other NaN is a hole.
//
// The columns of Bₖ and C have unit 2-norm, and the largest component comes first. The amounts aₖ are nonnegative, and so
// are the others unless the Constraints say otherwise. Smooth is one value, for the columns of Bₖ·diag(aₖ).
// Besides those it takes a Start, the Seed, Starts, the limits and checkpoints.
func PARAFAC2[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], rank int, o Options) (*Result[*tensor.PARAFAC2], error) {
	s, err := newSliced(ctx, be, x, rank, o)
	if err != nil {
		return nil, err
	}
	return s.fit()
}

// sliced is such a fit. It is solved as one of the stacked slices, with a term that ties them.
type sliced[T tensor.Float] struct {
	modeller[T]
	x      tensor.Tensor[T] // stacked
	rank   int
	smooth float64
	term   *term.Shifting
	o      Options    // for the stack, with no start
	start  *tensor.CP // or nil
	notes  []string
}

func newSliced[T tensor.Float](ctx context.Context, be backend.Backend[T], x tensor.Tensor[T], rank int, o Options) (s *sliced[T], err error) {
	if len(o.Smooth) == 1 {
		o.Smooth = []float64{0, o.Smooth[0], 0}
	}
	if err := refuseBeyond[option.OfSlices](o, "parafac2"); err != nil {
		return nil, err
	} else if x != nil && len(x.Shape()) != 3 {
		return nil, fmt.Errorf("parafac2 needs three modes, the slices, their rows and their columns, but the data is %s", words.Shape(x.Shape()))
	} else if o, err = checkRequest(ctx, be, x, "parafac2", o); err != nil {
		return nil, err
	}
	s = &sliced[T]{rank: rank, term: &term.Shifting{}, o: o, smooth: o.Smooth[1]}
	s.modeller = modeller[T]{new(slab.Memo).In(ctx), be, "parafac2", s.state}
	if err := s.stack(x); err != nil {
		return nil, err
	} else if shortest := slices.Min(s.term.Rows); rank > shortest {
		return nil, &OptionError{fmt.Errorf("slice %d has %s, so the rank can be that at most, not %d", slices.Index(s.term.Rows, shortest), words.Count(shortest, "row"), rank)}
	}
	if err := cmp.Or(s.constrain(), s.takeStart()); err != nil {
		return nil, err
	}
	s.o.Constraints, s.o.L1, s.o.L2, s.o.Smooth, s.o.Start, s.o.Form = o.Constraints[1:], nil, nil, nil, nil, Solved
	return s, nil
}

// stack sets the data and its slices' rows. Without holes that takes no copy, and no pass but the fit's own.
func (s *sliced[T]) stack(x tensor.Tensor[T]) (err error) {
	shape := x.Shape()
	if s.x, s.term.Rows, err = unfold.Stack(s.ctx, x, slices.Repeat(shape[1:2], shape[0])); err != nil {
		return err
	}
	summary := slab.Summary(s.ctx, s.x)
	if at := summary.FirstInfinite; summary.Infinite > 0 {
		return fmt.Errorf("the entry at %v is infinite (%d in all): replace such entries with finite numbers", []int{at[0] / shape[1], at[0] % shape[1], at[1]}, summary.Infinite)
	} else if summary.Missing > 0 {
		s.x, s.term.Rows, err = unfold.Stack(s.ctx, x, nil)
	}
	return err
}

// constrain checks the constraints of the first two modes.
func (s *sliced[T]) constrain() error {
	if c := s.o.Constraints[2]; s.o.Smooth[0] > 0 || s.o.Smooth[2] > 0 || s.smooth > 0 && c != Nonnegative && c != Unconstrained {
		return &OptionError{errors.New("parafac2 takes `Options.Smooth` only for the profiles of mode 1, and then nonneg or none for mode 2")}
	}
	for n, name := range s.o.Constraints[:2] {
		c, err := term.Parse(string(name))
		switch {
		case err != nil:
			return &OptionError{err}
		case !c.Traits().Scalable || n == 0 && c.Traits().Ties == term.Rows:
			return &OptionError{fmt.Errorf("parafac2 cannot take the constraint %s in mode %d: use nonneg, none, unimodal, increasing or decreasing there", name, n)}
		case n == 0 && term.Signed(c):
			s.term.Amounts, s.notes = term.Nonnegative, []string{"the amounts in mode 0 stay nonnegative, since a slice's profiles could take over any sign"}
		case n == 0:
			s.term.Amounts = c
		}
	}
	return nil
}

func (s *sliced[T]) takeStart() error {
	given, ok := s.o.Start.(*tensor.PARAFAC2)
	if s.o.Start == nil {
		return nil
	} else if !ok {
		return errors.New("the start is not a PARAFAC2 model")
	} else if err := given.Validate(); err != nil {
		return fmt.Errorf("the start is not valid: %w", err)
	}
	stack, rows := given.Stacked()
	if s.start = stack; !slices.Equal(rows, s.term.Rows) || !slices.Equal(stack.Shape(), s.x.Shape()) || stack.Rank() != s.rank {
		return fmt.Errorf("the start, of %s at rank %d, differs from the data in its slices' rows or columns, or from the rank", words.Shape(given.Shape()), given.Rank())
	}
	for n, factors := range [][]*mat.Dense{{given.A}, given.Slices, {given.C}} {
		c, err := term.Parse(string(s.o.Constraints[n]))
		for k := 0; err == nil && k < len(factors); k++ {
			if why := c.Violation(factors[k]); why != "" {
				return fmt.Errorf("the start's factor of mode %d %s", n, why)
			}
		}
	}
	return nil
}

func (s *sliced[T]) state(q *request) error {
	if err := q.stateCP(s.rank); err != nil {
		return err
	}
	profiles, spectra := &q.Spec.Vars[0], &q.Spec.Vars[1]
	profiles.Mode, profiles.Terms, spectra.Mode, spectra.Fixed = 1, []term.Term{s.term}, 2, s.term.Cosines != nil
	if s.smooth == 0 {
		return nil
	} else if rough := term.SlicesSmoothness(s.smooth, s.term.Rows); !rough.Empty() {
		if profiles.Terms = append(profiles.Terms, rough); !spectra.Fixed {
			spectra.Terms, spectra.Capped = []term.Term{term.Capped{}}, true
		}
	}
	return nil
}

func (s *sliced[T]) fit() (*Result[*tensor.PARAFAC2], error) {
	o, sorted := s.o, s.term.Cosines == nil
	if watch := o.Watch; watch != nil {
		o.Watch = func(step Step, stack func() (tensor.Model, error)) {
			watch(step, func() (m tensor.Model, err error) {
				if m, err = stack(); err == nil {
					m = model.Unstack(m.(*tensor.CP), s.term, false)
				}
				return m, err
			})
		}
	}
	q, err := s.request(s.x, nil, o)
	if err != nil {
		return nil, err
	} else if q.Journal, err = q.journal(s.ctx); err != nil {
		return nil, err
	} else if q.Journal != nil {
		s.note(q.Journal)
	}
	q.Warm = func(seed uint64) (tensor.Model, error) { return s.begin(q, seed) }
	r, err := s.solve(q)
	if err != nil {
		return nil, err
	}
	m := model.Unstack(r.model.(*tensor.CP), s.term, sorted && q.Spec.AllScalable())
	r.Warnings = slices.Concat(s.notes, r.Warnings, s.doubts(q, m))
	if sorted {
		r.Warnings = append(r.Warnings, r.loneIn(m.A, 0)...)
	}
	return &Result[*tensor.PARAFAC2]{m, r.Report}, nil
}

func (s *sliced[T]) note(j *checkpoint.Journal) {
	j.Note("slices' rows", s.term.Rows)
	j.Note("profiles' smoothness", s.smooth)
	j.Note("amounts' constraint", s.term.Amounts.Traits().Name)
	if s.start != nil {
		j.Note("given slices", describeStart(s.start))
	}
}

// begin returns the user's start, or else a rough fit in which the slices are not tied. From a random one, PARAFAC2
// takes several times the sweeps, and often ends in a poor minimum. Data that is mostly positive gives a better one
// under nonnegativity, whatever the constraints.
func (s *sliced[T]) begin(q *request, seed uint64) (tensor.Model, error) {
	if s.start != nil && s.term.Cosines == nil && seed == s.o.Seed {
		return s.start, nil
	}
	o := Options{Seed: seed, MaxIter: new(10), Tol: new(1e-3), Memory: s.o.Memory, Form: Solved, Constraints: slices.Clone(s.o.Constraints)}
	for n, v := range q.Spec.Vars {
		positive := q.data.Summary.Min > -q.data.Summary.Max/2 && s.term.Cosines == nil
		if t := v.Constraint.Traits(); t.Scalable && (positive || !term.Signed(v.Constraint)) && (n == 0 || t.Ties == term.Entries) {
			o.Constraints[n] = Nonnegative
		}
	}
	if s.term.Cosines != nil {
		o.Start, o.Fixed, o.MaxIter = s.start, []int{1}, new(100)
	}
	plain := modeller[T]{s.ctx, s.be, "cp", func(q *request) error { return q.stateCP(s.rank) }}
	pilot, err := plain.request(s.x, q.data, o)
	if err != nil {
		return nil, err
	}
	sketch, err := solve.Sketch(s.ctx, s.be, pilot.Request)
	if err != nil {
		return nil, err
	}
	rough, first := sketch.(*tensor.CP), 0
	for _, rows := range s.term.Rows {
		b := rough.Factors[0].Slice(first, first+rows, 0, s.rank).(*mat.Dense)
		term.Conform(q.Spec.Vars[0].Constraint, b)
		first += rows
	}
	return rough, nil
}

// misaligned is how far the BₖᵀBₖ may be from each other without a word.
const misaligned = 0.01

func (s *sliced[T]) doubts(q *request, m *tensor.PARAFAC2) (warnings []string) {
	if _, spread := model.Cosines(m); spread > misaligned {
		warnings = append(warnings, fmt.Sprintf("the profiles' overlaps differ by %.0f%% between the slices, so this is not yet a PARAFAC2 model, "+
			"and its error is too low; allow more sweeps, or try `Options.Starts`", math.Ceil(100*spread)))
	}
	if count := len(m.Slices); count < 4 && s.rank > 1 && s.term.Cosines == nil {
		warnings = append(warnings, fmt.Sprintf("with only %s, other components may fit as well; PARAFAC2 needs four or more", words.Count(count, "slice")))
	}
	warn := func(rows []int, format string) {
		if len(rows) == 0 {
			return
		}
		k, row := 0, rows[0]
		for ; row >= s.term.Rows[k]; k++ {
			row -= s.term.Rows[k]
		}
		warnings = append(warnings, fmt.Sprintf(format, fmt.Sprintf("%s within the slices, the first being row %d of slice %d", words.Count(len(rows), "row"), row, k)))
	}
	if q.data.Holes > 0 && q.data.Unobserved != nil {
		warn(q.data.Unobserved[0], "nothing is observed in %s, so the profiles are arbitrary there")
		warn(q.data.Underdetermined(0, min(2*s.rank, q.data.Shape[1])), "so little is observed in %s, that the profiles may have false peaks there; "+
			"try `Options.Smooth`, or unimodal profiles")
	}
	return warnings
}

// transformSlices fits new slices to a model's C, and to the overlaps of its profiles.
func transformSlices[T tensor.Float](ctx context.Context, be backend.Backend[T], m *tensor.PARAFAC2, x tensor.Tensor[T], mode int, o Options) (*Result[*tensor.PARAFAC2], error) {
	if err := m.Validate(); err != nil {
		return nil, fmt.Errorf("the model is not valid: %w", err)
	} else if mode != 0 {
		return nil, &OptionError{fmt.Errorf("a PARAFAC2 model takes new slices, which are mode 0, and not mode %d", mode)}
	}
	constraints := o.Constraints
	if err := perMode("`Options.Constraints`", &constraints, 3); err != nil {
		return nil, &OptionError{err}
	}
	constraints[0], constraints[2] = Nonnegative, Unconstrained // new slices have no order, and C is held
	s, err := newSliced(ctx, be, x, m.Rank(), Options{
		Constraints: constraints, Smooth: o.Smooth, Loss: o.Loss, Weights: o.Weights, Sigma: o.Sigma, Tol: cmp.Or(o.Tol, new(1e-9)),
		MaxIter: o.MaxIter, MaxTime: o.MaxTime, TargetError: o.TargetError, Memory: o.Memory, Progress: o.Progress,
	})
	if err != nil {
		return nil, err
	} else if cols := s.x.Shape()[1]; cols != m.Shape()[2] {
		return nil, fmt.Errorf("the slices have %d columns, but the model's have %d", cols, m.Shape()[2])
	}
	s.term.Cosines, _ = model.Cosines(m)
	s.start = &tensor.CP{Factors: []*mat.Dense{mat.NewDense(s.x.Shape()[0], s.rank, nil), m.C}}
	return s.fit()
}
