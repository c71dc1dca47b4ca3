package rule

import (
	"slices"

	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// traits are a set of the things that a problem may ask of a rule.
type traits uint32

const (
	nonnegative traits = 1 << iota
	signed
	bounded
	penalised
	fixed
	tiedRows
	tiedColumns
	tiedSums
	tiedSlices
	tiedNeighbours
	tiedGram
	known

	divergence // a loss that needs a nonnegative model
	curvedLoss // one that neither Grams nor multiplicative updates serve
	weighted
	offsets
	highOrder // more than two modes
	movingCore
	heldCore
	summed // several data terms, or a weight on all of one
	rankOne
	restraint // a proximal term or a radius
	greedy
)

// usual is what any rule on whole blocks handles.
const usual = nonnegative | bounded | penalised | fixed | highOrder

// A demand is a trait, the words for what brings it, and for what would do without it.
type demand struct {
	trait         traits
	what, instead string
}

// demands lists those of a problem, each trait once.
func demands(spec *problem.Spec, s Settings) (list []demand) {
	add := func(holds bool, trait traits, what, instead string) {
		if holds && !slices.ContainsFunc(list, func(d demand) bool { return d.trait == trait }) {
			list = append(list, demand{trait, what, instead})
		}
	}
	add(s.RankOne, rankOne, "rank1", "cp at rank 1")
	for _, t := range spec.Data {
		l := t.Loss.Traits()
		add(l.Divergence, divergence, "the loss "+l.Name, "the loss ls")
		add(!l.Quadratic && !l.Multiplies, curvedLoss, "the loss "+l.Name, "the loss ls")
		add(t.Data.Weighted(), weighted, "weights", "no weights")
		add(len(t.Data.Shape) > 2, highOrder, "more than two modes", "the data unfolded")
	}
	for _, v := range spec.Vars {
		if add(v.Offset, offsets, "offsets", "no offsets"); v.Offset {
			continue
		}
		add(v.Known != nil, known, "known columns", "no known columns")
		for _, t := range v.Traits() {
			add(t.Ties == term.Slices, tiedSlices, t.Name, "cp")
			add(t.Ties == term.Neighbours, tiedNeighbours, t.Name, "no such term")
			add(t.Shrinks > 0 && t.Ties == term.Entries, penalised, t.Name, "no penalty")
			add(t.Ties == term.Gram, tiedGram, t.Name, "tucker")
		}
		add(v.Mode == problem.Core && !v.Fixed, movingCore, "a core", "cp or nmf")
		add(v.Mode == problem.Core && v.Fixed, heldCore, "a core", "cp or nmf")
		add(v.Mode != problem.Core && v.Fixed, fixed, "a fixed mode", "no fixed mode")

		c, plain := v.Constraint.Traits(), "the constraint nonneg"
		if s.RankOne {
			plain = "the constraint none"
		}
		add(v.Constraint == term.Nonnegative, nonnegative, c.Name, "the constraint none")
		add(term.Signed(v.Constraint), signed, c.Name, plain)
		add(c.Ties == term.Entries && !c.Scalable, bounded, c.Name, plain)
		add(c.Ties == term.Rows, tiedRows, c.Name, plain)
		add(c.Ties == term.Columns, tiedColumns, c.Name, plain)
		add(c.Ties == term.Proportions, tiedSums, c.Name, plain)
	}
	add(spec.Summed(), summed, "coupled data", "one array")
	add(s.Proximal > 0 || s.Radius > 0, restraint, "a proximal term or a radius", "no proximal term or radius")
	add(s.Order == engine.Greedy, greedy, "the greedy order", "another order")
	return list
}

func union(list []demand) (all traits) {
	for _, d := range list {
		all |= d.trait
	}
	return all
}

// lacks returns the traits that keep a rule from a problem, and false if the rule is for another kind.
func (r Rule) lacks(asked traits) (traits, bool) {
	lacking := asked &^ (r.needs | r.handles)
	if asked&summed != 0 { // only the Gs of factors can be added up
		lacking |= asked & movingCore
	}
	return lacking, r.needs&^asked == 0
}

func (r Rule) takes(asked traits) bool {
	lacking, applies := r.lacks(asked)
	return applies && lacking == 0
}
