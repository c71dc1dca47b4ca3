package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/solve"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/start"
	"github.com/ntf-gpu/ntf/tensor"
)

// An Input is one of the arrays of a [Coupled] fit.
type Input[T tensor.Float] struct {
	X tensor.Tensor[T]
	// Shared is its mode that all the inputs have, index for index. A sample that it lacks is a slice of holes.
	Shared int
	// These three are as in [Options]. An empty Loss is that of the options.
	Loss           Loss
	Weights, Sigma tensor.Tensor[float64]
	// Importance multiplies its loss. By default all inputs count the same, whatever their sizes and units: each loss is
	// divided by its scale, which is ‖X‖² for least squares and ΣX for KL, and multiplied by the first input's.
	Importance float64
}

// A Part is what a coupled fit made of an input.
type Part struct {
	Loss                      Loss // with any parameter that was estimated
	Importance, RelativeError float64
}

// Coupled fits a CP model to each input, with one factor in common. The relative error is the root mean square of theirs.
//
// The columns have unit 2-norm, and each part's weights say how much it has of each component. Constraints has one value,
// or one for each mode of each input in turn. Besides those it takes a Loss, a Start, the Seed, Starts, the limits and checkpoints.
func Coupled[T tensor.Float](ctx context.Context, be backend.Backend[T], inputs []Input[T], rank int, o Options) (*Result[*tensor.Coupled], error) {
	if err := cmp.Or(refuseBeyond[option.OfCoupled](o, "coupled"), checkInputs(inputs)); err != nil {
		return nil, err
	}
	f := modeller[T]{ctx, be, "coupled", func(q *request) error { return q.stateCP(rank) }}
	parts, err := f.parts(inputs, o)
	if err != nil {
		return nil, err
	}
	q, err := couple(parts, inputs, o.Start)
	if err != nil {
		return nil, err
	} else if q.Journal, err = q.journal(ctx); err != nil {
		return nil, err
	}
	for k := 0; k < len(parts) && q.Journal != nil; k++ {
		weights, err := inBrief(ctx, cmp.Or(inputs[k].Weights, inputs[k].Sigma))
		if err != nil {
			return nil, err
		}
		own := parts[k].options
		for i, value := range []any{own.Loss, own.Constraints, inputs[k].Shared, parts[k].data.Weight, cmp.Or(weights, "none"), own.Sigma != nil} {
			q.Journal.Note(fmt.Sprint([]string{"loss", "constraints", "shared mode", "importance", "weights", "use of sigma"}[i], " of input ", k), value)
		}
	}
	r, err := f.solve(q)
	if err != nil {
		return nil, err
	}
	m := r.model.(*tensor.Coupled)
	if !q.Spec.ScaleMatters() {
		standardise(m, parts)
	}
	r.Q, r.QExpected, r.Chosen = 0, 0, Chosen{}
	r.Warnings = slices.Concat(r.Warnings, underdetermined(parts, m.Shared, rank), r.loneIn(m.Parts[0].Factors[m.Shared[0]], m.Shared[0]))
	for k, part := range parts {
		r.Parts[k].Loss, r.Parts[k].Importance = part.options.Loss, part.data.Weight
	}
	return &Result[*tensor.Coupled]{m, r.Report}, nil
}

func checkInputs[T tensor.Float](inputs []Input[T]) error {
	if len(inputs) < 2 {
		return &OptionError{errors.New("a coupled fit needs two inputs or more; for one, use cp")}
	}
	for k, in := range inputs {
		switch {
		case in.X == nil:
			return fmt.Errorf("input %d has no data", k)
		case in.Shared < 0 || in.Shared >= len(in.X.Shape()):
			return &OptionError{fmt.Errorf("input %d has modes 0 to %d, and no mode %d to share", k, len(in.X.Shape())-1, in.Shared)}
		case (in.Importance == 0) != (inputs[0].Importance == 0) || engine.AtLeastZero("", in.Importance) != nil:
			return &OptionError{errors.New("give every input a positive `Importance`, or none")}
		}
		if own, first := in.X.Shape()[in.Shared], inputs[0].X.Shape()[inputs[0].Shared]; own != first {
			return fmt.Errorf("mode %d of input %d has %d indices, but mode %d of input 0 has %d: label both, so that they can be matched",
				in.Shared, k, own, inputs[0].Shared, first)
		}
	}
	return nil
}

// parts returns the request that each input would be alone, with its data surveyed and its loss settled.
func (f modeller[T]) parts(inputs []Input[T], o Options) (parts []*request, _ error) {
	modes := 0
	for _, in := range inputs {
		modes += len(in.X.Shape())
	}
	constraints := o.Constraints
	if err := perMode("`Options.Constraints`", &constraints, modes); err != nil {
		return nil, &OptionError{fmt.Errorf("%w mode of each input in turn", err)}
	}
	for k, in := range inputs {
		own, order := o, len(in.X.Shape())
		own.Loss, own.Weights, own.Sigma, own.Start = cmp.Or(in.Loss, o.Loss), in.Weights, in.Sigma, nil
		own.Constraints, constraints = constraints[:order], constraints[order:]
		q, err := f.request(in.X, nil, own)
		if err == nil {
			err = solve.Survey(f.ctx, q.Spec)
		}
		if err == nil && q.open() {
			q.options.Resume = "" // whose choices are not this input's alone
			q, err = f.tune(in.X, q)
		}
		if err != nil {
			return nil, fmt.Errorf("input %d: %w", k, err)
		} else if q.data.Largest == 0 {
			return nil, fmt.Errorf("input %d is all zeros: leave it out", k)
		}
		q.options.Resume = o.Resume
		parts = append(parts, q)
	}
	return parts, nil
}

// couple adds the variables and the data of the other requests to the first.
func couple[T tensor.Float](parts []*request, inputs []Input[T], given tensor.Model) (*request, error) {
	q, common := parts[0], inputs[0].Shared
	for k, part := range parts {
		t := part.Spec.Data[0]
		if part.data.Weight = cmp.Or(inputs[k].Importance, q.Spec.Data[0].Size()/t.Size()); k == 0 {
			continue
		} else if own, first := part.options.Constraints[inputs[k].Shared], q.options.Constraints[common]; own != first {
			return nil, &OptionError{fmt.Errorf("the shared mode has the constraint %s in input 0 and %s in input %d: give it one", first, own, k)}
		}
		for n, v := range part.Spec.Vars {
			if t.Vars[n] = common; n != inputs[k].Shared {
				t.Vars[n], q.Spec.Vars = len(q.Spec.Vars), append(q.Spec.Vars, v)
			}
		}
		q.Spec.Data, q.warnings = append(q.Spec.Data, t), append(q.warnings, part.warnings...)
	}
	q.Plan.Maker, q.options.Start, q.Warm = start.Coupled{}, given, nil
	if given != nil {
		if err := q.Plan.Maker.Check(q.Spec, given); err != nil {
			return nil, err
		}
		q.Warm = func(seed uint64) (tensor.Model, error) {
			return map[bool]tensor.Model{true: given}[seed == q.options.Seed], nil
		}
	}
	return q, q.choose()
}

// underdetermined warns of samples that only one input has, and that in too few entries to fix their scores.
func underdetermined(parts []*request, shared []int, rank int) (warnings []string) {
	for k, part := range parts {
		rows := part.data.Underdetermined(shared[k], rank)
		for other, p := range parts {
			if other != k {
				rows = slices.DeleteFunc(rows, func(i int) bool {
					return p.data.Unobserved == nil || !slices.Contains(p.data.Unobserved[shared[other]], i)
				})
			}
		}
		if len(rows) > 0 {
			warnings = append(warnings, fmt.Sprintf("only input %d has %s of the shared mode, in fewer entries than there are components, "+
				"so the scores there and all that they predict are in doubt; use a lower rank", k, observed.ListSlices(rows)))
		}
	}
	return warnings
}

// standardise gives the factors unit columns, and puts first the components that are the largest shares of their inputs.
func standardise(m *tensor.Coupled, parts []*request) {
	common := m.Parts[0].Factors[m.Shared[0]]
	lengths, all := factor.Normalise(common), []*mat.Dense{common}
	shares := make([]float64, len(lengths))
	for k, part := range m.Parts {
		copy(part.Weights, lengths)
		for n, a := range part.Factors {
			if part.Factors[n] = common; n != m.Shared[k] {
				floats.Mul(part.Weights, factor.Normalise(a))
				part.Factors[n], all = a, append(all, a)
			}
		}
		all = append(all, mat.NewDense(1, len(lengths), part.Weights))
		for j, w := range part.Weights {
			shares[j] += math.Pow(w/parts[k].data.WholeNorm(), 2)
		}
	}
	factor.SortColumns(slices.Clone(shares), all...)
}
