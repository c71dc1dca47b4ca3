package start

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
	"github.com/ntf-gpu/ntf/tensor"
)

// Tucker is the Maker for one Tucker model, whose core is the last variable.
type Tucker struct{}

// Check is that of Maker.
func (Tucker) Check(s *problem.Spec, given tensor.Model) error {
	start, ok := given.(*tensor.Tucker)
	if !ok {
		return errors.New("the start is not a Tucker model: it has no core")
	} else if err := checkFactors(s, given); err != nil {
		return err
	}
	if !term.Signed(s.Vars[len(s.Vars)-1].Constraint) && floats.Min(start.Core.Data()) < 0 {
		return errors.New("the start's core has negative entries: clip them, or use `Options.CoreConstraint = \"none\"`")
	}
	return nil
}

// FromSVD is that of Maker. From clipped singular vectors, auto is slower and more often stuck.
func (Tucker) FromSVD(s *problem.Spec, o Options) bool {
	signed := s.Any(func(v problem.Variable) bool { return v.Mode != problem.Core && v.Constraint == term.Unconstrained })
	return o.SVD || o.chooses() && (o.Singular || signed)
}

// Make is that of Maker. A model that it draws has the data's norm.
func (t Tucker) Make(p *problem.Problem, o Options, work []ops.Matrix) ([]*mat.Dense, error) {
	last := len(work) - 1
	core := p.Blocks[last]
	if given, ok := o.Given.(*tensor.Tucker); ok {
		return append(copyFactors(given), mat.NewDense(core.Var.Rows, 1, slices.Clone(given.Core.Data()))), nil
	}
	host := make([]*mat.Dense, len(work))
	for n, v := range p.Spec.Vars[:last] {
		host[n] = synth.Factor(o.Rng, v.Rows, v.Cols, o.distribution(v))
		factor.Normalise(host[n])
		o.prepare(host[n], v)
		p.D.Upload(work[n], factor.Entries(host[n]))
	}
	draw := (*rand.Rand).Float64
	if term.Signed(core.Var.Constraint) {
		draw = (*rand.Rand).NormFloat64
	}
	if host[last] = synth.Factor(o.Rng, core.Var.Rows, 1, draw); t.FromSVD(p.Spec, o) {
		if err := hooi(p, o, host, work); err != nil {
			return nil, err
		}
	}

	// Rows with no data would let a term of the Gram be met for nothing.
	for n, unobserved := range p.Data.Unobserved {
		if slices.ContainsFunc(p.Spec.Vars[n].Traits(), func(t term.Traits) bool { return t.Ties == term.Gram }) {
			for _, i := range unobserved {
				clear(host[n].RawRowView(i))
			}
			p.D.Upload(work[n], factor.Entries(host[n]))
		}
	}

	// With M = 0, the value of the core's block is half the model's squared norm.
	p.D.Upload(work[last], factor.Entries(host[last]))
	p.D.Combine(core.M, 0, work[last], 0, work[last], ops.Linear)
	p.MoveTo(work)
	core.Quadratic.Value(p.Ledger.Slice(0, 1), work[last])
	if err := p.Fetch(); err != nil {
		return nil, err
	}
	if half := p.Fetched[0]; half > 0 {
		floats.Scale(p.Data.WholeNorm()/math.Sqrt(2*half), factor.Entries(host[last]))
	}
	fitBound(p, host)
	return host, nil
}

// subspaceRounds of orthogonal iteration find singular vectors well enough for
// a start. They share one projection of the tensor, so they cost little.
const subspaceRounds = 8

// hooi is equations (31) and (32) of Xu 2015: each factor in turn becomes the
// leading singular vectors of the tensor projected on the others, and the core
// the tensor projected on all. A nonnegative mode keeps each vector's larger part.
func hooi(p *problem.Problem, o Options, host []*mat.Dense, work []ops.Matrix) error {
	d, x, at, last := p.D, p.Parts[0].X, p.Parts[0].Former.OnDevice(work), len(work)-1
	for n, a := range host[:last] {
		v, m := p.Spec.Vars[n], p.Blocks[n].M
		for round := 0; round < subspaceRounds && !o.Cancelled(); round++ {
			d.ProjectCore(at.Core, x, at.Factors, n)
			d.ProjectFactor(m, x, at, n)
			if err := d.Download(factor.Entries(a), m); err != nil {
				return err
			}
			if round > 0 { // a is YYᵀ times an orthonormal basis
				rayleighRitz(a)
			}
			orthonormalise(a, p.Data.Epsilon, o.Rng)
			d.Upload(work[n], factor.Entries(a))
		}
		if o.Rotated && o.chooses() && term.Signed(v.Constraint) && v.Shrunk(1) {
			quartimax(a) // the steps find such a rotation slowly, and often die on the way
		}
		for j := range v.Cols {
			keepLargerPart(a, j, term.Signed(v.Constraint), p.Data.Epsilon)
		}
		o.prepare(a, v)
		d.Upload(work[n], factor.Entries(a))
	}
	d.ProjectCore(at.Core, x, at.Factors, last-1)
	d.Combine(work[last], 1, work[last], 0, work[last], ops.Penalty{Signed: term.Signed(p.Spec.Vars[last].Constraint)})
	return d.Download(factor.Entries(host[last]), work[last])
}

// keepLargerPart flips column j so that its positive part is the larger and,
// unless it is signed, raises the rest to the least.
func keepLargerPart(a *mat.Dense, j int, signed bool, least float64) {
	positive, negative := signedSquares(a, j)
	for i := range a.RawMatrix().Rows {
		v := math.Copysign(1, positive-negative) * a.At(i, j)
		if !signed {
			v = max(v, least)
		}
		a.Set(i, j, v)
	}
}

// fitBound moves scale out of a core that exceeds its bound, in equal parts into
// the factors that have none.
func fitBound(p *problem.Problem, host []*mat.Dense) {
	bounded := func(n int) bool { return model.Bounded(p.Spec, p.Spec.Vars[n]) }
	core := factor.Entries(host[len(host)-1])
	excess := floats.Norm(core, math.Inf(1)) / math.Ldexp(p.Data.Largest, p.Data.Exponent) * (1 + 4*p.Data.Epsilon)
	if !bounded(len(host)-1) || !(excess > 1) {
		return
	}
	floats.Scale(1/excess, core)
	takers := slices.DeleteFunc(slices.Clone(p.Scalable), bounded)
	for _, n := range takers {
		floats.Scale(math.Pow(excess, 1/float64(len(takers))), factor.Entries(host[n]))
	}
}
