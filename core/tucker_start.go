package core

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// start makes the first point, scored, and with it fixes each block's units.
func (p *tuckerProblem) start() (*point, error) {
	if s, ok := p.running(); ok {
		return p.resume(s, p.setUnits)
	}
	at := &point{blocks: p.newBlocks()}
	var host []*mat.Dense
	if given, ok := p.Start.(*tensor.Tucker); ok {
		for _, a := range given.Factors {
			host = append(host, mat.DenseCopyOf(a))
		}
		host = append(host, mat.NewDense(p.blocks[p.core].rows, 1, slices.Clone(given.Core.Data())))
	} else {
		var err error
		if host, err = p.makeStart(at.blocks); err != nil {
			return nil, err
		}
	}

	p.chooseUnits(host)
	for n, a := range host {
		b := &p.blocks[n]
		ldexp(entries(a), -b.exponent)
		b.outside = p.bounded(n) && floats.Norm(entries(a), math.Inf(1)) > b.Most
		p.d.Upload(at.blocks[n], entries(a))
	}
	return at, p.begin(at, true)
}

// makeStart returns blocks in the data's units whose model has the data's norm.
func (p *tuckerProblem) makeStart(work []ops.Matrix) ([]*mat.Dense, error) {
	host := make([]*mat.Dense, len(work))
	for n, rows := range p.shape {
		host[n] = synth.Factor(p.rng, rows, p.coreShape[n], p.distribution(n))
		normalise(host[n])
		p.prepare(host[n], n)
		p.d.Upload(work[n], entries(host[n]))
	}
	draw := (*rand.Rand).Float64
	if p.blocks[p.core].Signed {
		draw = (*rand.Rand).NormFloat64
	}
	core := synth.Factor(p.rng, p.blocks[p.core].rows, 1, draw)
	host[p.core] = core
	if p.startsFromSVD() {
		if err := p.hooi(host, work); err != nil {
			return nil, err
		}
	}

	// Rows with no data would make hopca's columns orthogonal for nothing.
	for n := 0; p.kind == kindHOPCA && n < len(p.unobserved); n++ {
		for _, i := range p.unobserved[n] {
			clear(host[n].RawRowView(i))
		}
		p.d.Upload(work[n], entries(host[n]))
	}

	// With M = 0, the value of the core's block is half the model's squared norm.
	p.d.Upload(work[p.core], entries(core))
	p.d.Combine(p.blocks[p.core].M, 0, work[p.core], 0, work[p.core], linear)
	p.moveTo(work)
	p.value(p.core, p.ledger.Slice(0, 1), work[p.core])
	if err := p.d.Fetch(p.fetched, p.ledger); err != nil {
		return nil, err
	}
	if half := p.fetched[0]; half > 0 {
		floats.Scale(p.wholeNorm()/math.Sqrt(2*half), entries(core))
	}
	p.fitBound(host)
	return host, nil
}

// startsFromSVD is for a model with a core. From clipped singular vectors, auto is slower and more often stuck.
func (f *fit) startsFromSVD() bool {
	signed := slices.Contains(f.Constraints, Unconstrained)
	return f.Init == InitSVD || f.Init == InitAuto && (f.Method == APG || f.Method == PGD || f.kind == kindHOPCA || signed)
}

// subspaceRounds of orthogonal iteration find singular vectors well enough for
// a start. They share one projection of the tensor, so they cost little.
const subspaceRounds = 8

// hooi is equations (31) and (32) of Xu 2015: each factor in turn becomes the
// leading singular vectors of the tensor projected on the others, and the core
// the tensor projected on all. A nonnegative mode keeps each vector's larger part.
func (p *tuckerProblem) hooi(host []*mat.Dense, work []ops.Matrix) error {
	model := p.onDevice(work)
	for n, a := range host[:p.core] {
		for round := 0; round < subspaceRounds && !p.cancelled(); round++ {
			p.d.ProjectCore(model.Core, p.x, model.Factors, n)
			p.d.ProjectFactor(p.blocks[n].M, p.x, model, n)
			if err := p.d.Download(entries(a), p.blocks[n].M); err != nil {
				return err
			}
			if round > 0 { // a is YYᵀ times an orthonormal basis
				rayleighRitz(a)
			}
			p.orthonormalise(a)
			p.d.Upload(work[n], entries(a))
		}
		if p.Method == Auto && p.Init == InitAuto && p.blocks[n].Signed && p.L1[n] > 0 {
			quartimax(a) // the steps find such a rotation slowly, and often die on the way
		}
		for j := range p.coreShape[n] {
			p.keepLargerPart(a, j, p.blocks[n].Signed)
		}
		p.prepare(a, n)
		p.d.Upload(work[n], entries(a))
	}
	p.d.ProjectCore(model.Core, p.x, model.Factors, p.core-1)
	p.d.Combine(model.Core.Matrix, 1, model.Core.Matrix, 0, model.Core.Matrix, p.blocks[p.core].Constraint())
	return p.d.Download(entries(host[p.core]), model.Core.Matrix)
}

// keepLargerPart flips column j so that its positive part is the larger and,
// unless it is signed, raises the rest to the precision's epsilon.
func (f *fit) keepLargerPart(a *mat.Dense, j int, signed bool) {
	positive, negative := signedSquares(a, j)
	rows, _ := a.Dims()
	for i := range rows {
		v := math.Copysign(1, positive-negative) * a.At(i, j)
		if !signed {
			v = max(v, f.epsilon)
		}
		a.Set(i, j, v)
	}
}

// bounded reports whether block n has the bound of §2.1, which keeps it from
// growing to let a penalised block shrink.
func (f *fit) bounded(n int) bool {
	hasL1 := func(n int) bool { return f.l1(n) > 0 }
	return f.kind == kindTucker && (n == len(f.shape) || slices.Contains(f.scalable, n)) && !hasL1(n) &&
		(f.L1Core > 0 || slices.ContainsFunc(f.free, hasL1) || !f.penalised(n) && f.anyPenalised())
}

// fitBound moves scale out of a core that exceeds its bound, in equal parts into
// the factors that have none.
func (p *tuckerProblem) fitBound(host []*mat.Dense) {
	core := entries(host[p.core])
	excess := floats.Norm(core, math.Inf(1)) / math.Ldexp(p.largest, p.exponent) * (1 + 4*p.epsilon)
	if !p.bounded(p.core) || !(excess > 1) {
		return
	}
	floats.Scale(1/excess, core)
	takers := slices.DeleteFunc(slices.Clone(p.scalable), p.bounded)
	for _, n := range takers {
		floats.Scale(math.Pow(excess, 1/float64(len(takers))), entries(host[n]))
	}
}

// chooseUnits gives each factor a power of two that brings it near 1 and the core
// the rest of the data's.
func (p *tuckerProblem) chooseUnits(host []*mat.Dense) {
	p.blocks[p.core].exponent = p.exponent
	for n, a := range host[:p.core] {
		if p.kind == kindTucker {
			p.blocks[n].exponent = typicalExponent(a)
			p.blocks[p.core].exponent -= p.blocks[n].exponent
		}
	}
	p.setUnits()
}

// setUnits converts the penalties, the bounds and the floors of §2.3. The paper states
// those for data whose largest entry is 1; here the core carries the data's scale.
func (p *tuckerProblem) setUnits() {
	largest := math.Ldexp(p.largest, p.exponent)
	for n := range p.blocks {
		b, most, slope := &p.blocks[n], 1.0, largest // √L is the model's change per unit of the block
		if n == p.core {
			most, slope = largest, 1
		}
		p.convert(n)
		b.unit = math.Ldexp(cmp.Or(most, 1), -b.exponent)
		b.floor = max(b.floor, math.Pow(math.Ldexp(slope, b.exponent-p.exponent), 2))
		if p.bounded(n) {
			b.Bounded, b.Least, b.Most = true, -b.unit, b.unit
		}
	}
}
