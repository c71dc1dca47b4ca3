package core

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// A solver is a method that leaves a point behind.
type solver interface {
	method
	// end returns the best point, and matrices like its blocks to work in.
	end() (best *point, spare []ops.Matrix)
}

// finish scores the best point exactly, leaves it measured, and returns its
// blocks in the data's units.
func (p *problem) finish(m solver, report *Report) ([]*mat.Dense, error) {
	at, spare := m.end()
	host, err := p.download(at)
	if err != nil {
		return nil, err
	}
	if p.holes > 0 {
		if report.Iterations > 0 {
			p.clearUnobserved(at, host)
		}
		if err := p.evaluate(at, true); err != nil {
			return nil, err
		}
	}
	// A fit that was cut short is left as its method's exact iterate.
	tidy := report.Iterations > 0 && (report.Status == Converged || report.Status == TargetReached)
	if report.Stationarity, err = p.examine(at, spare, host, tidy); err != nil {
		return nil, err
	}
	if err := p.measure(at.blocks); err != nil {
		return nil, err
	}
	at.penalty = p.penalty()
	if err := p.makeExact(at); err != nil {
		return nil, err
	}
	if p.record(report, at.score); p.unlistedZeros && !p.hopeless && report.RelativeError < p.resolution {
		report.Warnings = append(report.Warnings, fmt.Sprintf("the error is below %.0e, the least that sparse data resolves in this precision", p.resolution))
	}
	return p.inDataUnits(host), nil
}

func (p *problem) download(at *point) ([]*mat.Dense, error) {
	host := make([]*mat.Dense, len(p.blocks))
	for n, b := range p.blocks {
		host[n] = mat.NewDense(b.rows, b.cols, hostmem.Aligned[float64](b.rows*b.cols))
		if err := p.d.Download(entries(host[n]), at.blocks[n]); err != nil {
			return nil, err
		}
	}
	return host, nil
}

// inDataUnits converts blocks in place.
func (p *problem) inDataUnits(host []*mat.Dense) []*mat.Dense {
	for n, a := range host {
		if ldexp(entries(a), p.blocks[n].exponent); slices.Contains(p.Fixed, n) {
			a.Copy(slab.Factors(p.Start)[n]) // not rounded to working precision
		} else if c := p.constraint(n); !c.scalable() {
			c.clip(a) // its bounds were
		}
	}
	return host
}

// clearUnobserved zeroes, as far as their constraints allow, the rows about which
// the data says nothing. They would otherwise predict whatever the start happened to hold.
func (p *problem) clearUnobserved(at *point, host []*mat.Dense) {
	for _, n := range p.free {
		for _, i := range p.unobserved[n] {
			row := host[n].RawRowView(i)
			clear(row)
			floats.AddConst(math.Ldexp(p.Constraints[n].neutral(len(row)), -p.blocks[n].exponent), row)
		}
		p.d.Upload(at.blocks[n], entries(host[n]))
	}
}

// examine forms each block at the point once more and returns the stationarity.
// With tidy, it also clears in the point and on the host the rows of factors
// that the data does not pull at all: zero is their exact minimiser, which
// gradient steps only approach.
func (p *problem) examine(at *point, spare []ops.Matrix, host []*mat.Dense, tidy bool) (float64, error) {
	var staging []float64
	sum := 0.0
	p.moveTo(at.blocks)
	for _, n := range p.movable {
		a, b := at.blocks[n], &p.blocks[n]
		p.model.form(n, p.free[len(p.free)-1], at.blocks)
		if tidy && n < len(p.shape) && p.Constraints[n].neutral(b.cols) == 0 {
			staging = slices.Grow(staging[:0], b.rows*b.cols)[:b.rows*b.cols]
			if err := p.d.Download(staging, b.M); err != nil {
				return 0, err
			}
			if clearIdleRows(host[n], staging) {
				p.d.Upload(a, entries(host[n]))
				p.model.refresh(n, a)
				at.exact = false
			}
		}

		l, err := p.model.lipschitz(n)
		if err != nil {
			return 0, err
		}
		p.model.step(n, spare[n], a, a, 0, l)
		p.d.Combine(spare[n], 1, spare[n], -1, a, linear)
		p.d.ColumnNorms(b.norms, spare[n])
		if err := p.d.Fetch(p.fetched, p.ledger); err != nil {
			return 0, err
		}
		sum += l * floats.Sum(b.squares)
	}
	return p.relative(math.Sqrt(sum)), nil
}

// clearIdleRows zeroes the rows of a in which m is zero, and reports whether
// that changed any.
func clearIdleRows(a *mat.Dense, m []float64) (changed bool) {
	rows, cols := a.Dims()
	nonzero := func(v float64) bool { return v != 0 }
	for i := range rows {
		if row := a.RawRowView(i); !slices.ContainsFunc(m[i*cols:][:cols], nonzero) && slices.ContainsFunc(row, nonzero) {
			clear(row)
			changed = true
		}
	}
	return changed
}

func (p *problem) warnOfDead(report *Report, dead, all int) {
	if dead == 0 || p.hopeless || p.transforms {
		return
	}
	advice := "a lower rank or another seed may fit as well"
	if p.anyPenalised() {
		advice = "a smaller penalty would keep more"
	}
	report.Warnings = append(report.Warnings, fmt.Sprintf("%d of %d components died; %s", dead, all, advice))
}
