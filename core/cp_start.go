package core

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/tensor"
)

// start makes the first point, scored, and with it fixes each mode's units.
func (p *cpProblem) start() (*point, error) {
	if s, ok := p.running(); ok {
		return p.resume(s, p.setUnits)
	}
	at := &point{blocks: p.newBlocks()}
	var model *tensor.CP
	switch {
	case p.Start != nil:
		given := p.Start.(*tensor.CP)
		model = &tensor.CP{Weights: given.Weights}
		for _, a := range given.Factors {
			model.Factors = append(model.Factors, mat.DenseCopyOf(a))
		}
	case p.Init == InitSVD:
		var err error
		if model, err = p.svdStart(at.blocks); err != nil {
			return nil, err
		}
	default:
		model = p.randomStart()
	}
	if model.Weights != nil {
		scaleColumns(model.Factors[p.carrier()], model.Weights)
	}
	if p.Start == nil {
		p.makeFeasible(model)
	}
	if p.Start == nil && p.Loss == KL {
		p.matchTotal(model.Factors)
	}
	if p.Start == nil || p.Method == RRI {
		p.capColumns(model)
	}

	p.chooseUnits(model.Factors)
	for n, a := range model.Factors {
		ldexp(entries(a), -p.blocks[n].exponent)
		p.d.Upload(at.blocks[n], entries(a))
	}
	return at, p.begin(at, !p.byRows)
}

// randomStart is that of Xu and Yin 2013, §4.
func (p *cpProblem) randomStart() *tensor.CP {
	model := &tensor.CP{}
	for n, rows := range p.shape {
		a := synth.Factor(p.rng, rows, p.rank, p.distribution(n))
		floats.Scale(p.share()/math.Sqrt(floats.Dot(entries(a), entries(a))), entries(a))
		model.Factors = append(model.Factors, a)
	}
	return model
}

// share returns ‖X‖^(1/N) in the data's units: the norm of a factor of a start.
func (p *cpProblem) share() float64 { return math.Pow(p.wholeNorm(), 1/float64(len(p.shape))) }

// makeFeasible brings a drawn model within its simplices and boxes. Those modes
// cannot make up for a wrong size, and would kill components in trying, so the
// model then gets the data's norm if some mode is free to scale.
func (p *cpProblem) makeFeasible(model *tensor.CP) {
	for n, a := range model.Factors {
		p.prepare(a, n)
	}
	if p.allScalable() || len(p.scalable) == 0 {
		return
	}
	product := slices.Repeat([]float64{1}, p.rank*p.rank)
	for _, a := range model.Factors {
		var gram mat.Dense
		gram.Mul(a.T(), a)
		floats.Mul(product, entries(&gram))
	}
	if square := floats.Sum(product); square > 0 {
		floats.Scale(p.wholeNorm()/math.Sqrt(square), entries(model.Factors[p.carrier()]))
	}
}

// capColumns moves the scale of a model's capped modes into the carrier.
func (p *cpProblem) capColumns(model *tensor.CP) {
	for n, a := range model.Factors {
		if p.capped(n) {
			scaleColumns(model.Factors[p.carrier()], normalise(a))
		}
	}
}

// chooseUnits gives each mode a power of two that brings its factor near 1, such
// that together they make up the data's.
func (p *cpProblem) chooseUnits(factors []*mat.Dense) {
	rest := p.exponent
	for n, a := range factors {
		if !p.capped(n) {
			p.blocks[n].exponent = typicalExponent(a)
		}
		rest -= p.blocks[n].exponent
	}
	p.blocks[p.carrier()].exponent += rest
	p.setUnits()
}

// setUnits converts the constraints and the penalties.
func (p *cpProblem) setUnits() {
	for n := range p.blocks {
		p.convert(n)
		// Each mode has an equal share of the data's scale.
		p.blocks[n].unit = math.Ldexp(math.Pow(math.Ldexp(cmp.Or(p.largest, 1), p.exponent), 1/float64(len(p.blocks))), -p.blocks[n].exponent)
	}
}
