package problem

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/observed"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

// A Problem is a Spec on a device, in working units. The objective's are those of the first data term.
type Problem struct {
	Spec   *Spec
	D      ops.Ops
	Blocks []*Block // one for each variable
	Parts  []*Part  // one for each data term
	// Data is that of the first, which is the only one for most rules.
	Data *observed.Data

	// These list variables, as the functions of the same names choose them.
	Movable, Free, Scalable []int

	Holes bool    // some data has them
	Norm  float64 // ‖X‖ over all that is observed

	// The Ledger gathers what a score needs, so that one Fetch brings it all: two
	// sums over each data term, and then each block's column norms.
	Ledger  ops.Sums
	Fetched []float64
	// Aside is room at its end, in which a rule's own sums come along to AsideFetched. Any Grams that a score needs come last.
	Aside        ops.Sums
	AsideFetched []float64

	// Thrifty spares passes over the data that would change only the last bits of a score.
	Thrifty bool
	// Standing is a block that has been formed at the best point, at which the model stands too. Refresh and Form clear it.
	Standing *Block
	// KeepsFilling has it remember the point from which the holes were last filled, for a checkpoint.
	KeepsFilling bool
	filling      []ops.Matrix
	summed       []*sum // by block, if the Spec is Summed
	estimates    bool   // a block that has been formed gives the objective
}

// A Part is a data term on the device.
type Part struct {
	Term   *DataTerm
	X      ops.Tensor
	Blocks []*Block // those of its Vars
	Former Former
	Kernel ops.Loss
	Energy float64 // ‖X‖² with the holes as they are filled

	bases        []ops.Tensor // of compressed data, by mode
	quadratic    bool
	weight, unit float64 // of its loss in the problem's units, and of its entries, which gives all parts the same norm
	values       []ops.Matrix
}

// A Former is a model on the device. It counts blocks, and takes points, in the order of its data term's Vars.
type Former interface {
	// Refresh tells it of a new value of block n.
	Refresh(n int, a ops.Matrix)
	// Form sets up its share of block n at the point of which it has been told. Block next comes after it.
	Form(n, next int, at []ops.Matrix, into *Formed)
	// OnDevice returns a point as a backend takes it.
	OnDevice(at []ops.Matrix) ops.Model
	// ChooseUnits sets the Exponent of the blocks that have none yet, from a start in the data's units.
	ChooseUnits(start []*mat.Dense)
	// SetUnits completes the blocks, once their terms have been converted.
	SetUnits()
	// Dead counts the components of the point last measured that cannot change the model.
	Dead(at []ops.Matrix) (dead, all int, err error)
}

// A Comparer is a Former that can also leave in sums, unless it is empty, the misfit and the loss at the point.
type Comparer interface {
	FormAndCompare(n int, at []ops.Matrix, into *Formed, sums ops.Sums)
}

// A Point is a value for each block, with its score.
type Point struct {
	Blocks []ops.Matrix
	Score
}

// asideEach numbers are set aside for each variable.
const asideEach = 9

// measuredGram returns the size of its Gram if it has a term of that, and else 0.
func (v Variable) measuredGram() int {
	if v.Ties() == term.Gram {
		return v.Cols * v.Cols
	}
	return 0
}

// New loads the data, which has been surveyed, and makes room for the blocks.
func New(s *Spec, d ops.Ops) (*Problem, error) {
	p := &Problem{Spec: s, D: d, Data: s.Data[0].Data, Movable: s.Where(Movable), Free: s.Where(Free), Scalable: s.Where(Scalable)}
	for k := range s.Data {
		p.Parts = append(p.Parts, p.load(&s.Data[k]))
	}
	if err := ops.Err(d); err != nil { // before the solver takes memory that may not be there
		return nil, err
	}
	at := 2 * len(s.Data)
	length := at
	for _, v := range s.Vars {
		length += 2 * v.Cols
	}
	aside := asideEach * len(s.Vars)
	grams := length + aside
	for _, v := range s.Vars {
		aside += v.measuredGram()
	}
	p.Ledger, p.Fetched = d.NewSums(length+aside), make([]float64, length+aside)
	p.Aside, p.AsideFetched = p.Ledger.Slice(length, aside), p.Fetched[length:]
	for n, v := range s.Vars {
		b := newBlock(p, &s.Vars[n])
		b.Norms, b.Sums, b.Squares = p.Ledger.Slice(at, 2*v.Cols), p.Fetched[at:][:v.Cols], p.Fetched[at+v.Cols:][:v.Cols]
		b.measured, b.Gram = p.Ledger.Slice(grams, v.measuredGram()), p.Fetched[grams:][:v.measuredGram()]
		p.Blocks, at, grams = append(p.Blocks, b), at+2*v.Cols, grams+v.measuredGram()
	}
	for _, t := range p.Parts {
		for _, n := range t.Term.Vars {
			t.Blocks = append(t.Blocks, p.Blocks[n])
		}
		t.Former = t.Term.Model.Bind(p, t)
	}
	for n := 0; n < len(p.Blocks) && s.Summed(); n++ {
		p.summed = append(p.summed, newSum(p.Blocks[n]))
	}
	p.estimates = !s.Summed() && p.Parts[0].quadratic
	return p, nil
}

func (p *Problem) load(t *DataTerm) *Part {
	data := t.Data
	part := &Part{
		Term: t, X: data.Load(p.D, t.HasCore()), Energy: data.Norm * data.Norm, quadratic: p.Spec.Slopes(t) == 0, Kernel: t.Loss.Kernel(data),
		weight: data.Weight * math.Exp2(objectiveExponent(t)-objectiveExponent(&p.Spec.Data[0])),
		unit:   1, values: make([]ops.Matrix, len(t.Vars)),
	}
	if data.Norm > 0 {
		part.unit = p.Data.Norm / data.Norm
	}
	part.bases = make([]ops.Tensor, len(data.Bases))
	for n, u := range data.Bases {
		if u != nil {
			part.bases[n] = u.Load(p.D, false)
		}
	}
	p.Holes, p.Norm = p.Holes || data.Holes > 0, math.Hypot(p.Norm, part.unit*data.Norm)
	return part
}

func objectiveExponent(t *DataTerm) float64 {
	return t.Loss.Traits().Degree*float64(t.Data.Exponent) + math.Log2(t.Data.Level)
}

// Site returns the units of block n.
func (p *Problem) Site(n int) term.Site {
	v := p.Spec.Vars[n]
	return term.Site{
		Exponent: p.Blocks[n].Exponent, Objective: objectiveExponent(&p.Spec.Data[0]), Norm: math.Ldexp(p.Norm, p.Data.Exponent) * math.Sqrt(p.Data.Level),
		D: p.D, Data: p.Data, Mode: v.Mode, Rows: v.Rows, Cols: v.Cols,
	}
}

// InDataUnits converts a value of the objective.
func (p *Problem) InDataUnits(objective float64) float64 {
	return term.Site{Objective: -objectiveExponent(&p.Spec.Data[0])}.Weight(objective, 0)
}

// AsWritten converts a score's objective, with the constants that scores leave out.
func (p *Problem) AsWritten(objective float64) float64 {
	for _, b := range p.Blocks {
		objective += b.Terms.Constant
	}
	return p.InDataUnits(objective)
}

// Own returns a point's values of the part's variables, until the next call.
func (t *Part) Own(at []ops.Matrix) []ops.Matrix {
	for i, n := range t.Term.Vars {
		t.values[i] = at[n]
	}
	return t.values
}

// Factors returns the blocks that are those.
func (t *Part) Factors() []*Block { return t.Blocks[:len(t.Term.Data.Shape)] }

// Pick does the same on the host.
func (t *Part) Pick(values []*mat.Dense) (own []*mat.Dense) {
	for _, n := range t.Term.Vars {
		own = append(own, values[n])
	}
	return own
}

// Place fixes each block's units from a start in the data's units, which it spoils, and uploads that.
func (p *Problem) Place(dst []ops.Matrix, start []*mat.Dense) {
	for _, t := range p.Parts {
		t.Former.ChooseUnits(t.Pick(start))
		for _, b := range t.Blocks {
			b.Placed = true
		}
	}
	p.SetUnits()
	for n, a := range start {
		b, entries := p.Blocks[n], factor.Entries(a)
		factor.Ldexp(entries, -b.Exponent)
		b.Outside = b.Bound > 0 && slices.ContainsFunc(entries, func(v float64) bool { return math.Abs(v) > b.Bound })
		p.D.Upload(dst[n], entries)
	}
}

// SetUnits converts the terms of blocks whose Exponent is set.
func (p *Problem) SetUnits() {
	for n, b := range p.Blocks {
		b.convert(p.Site(n))
	}
	for _, t := range p.Parts {
		t.Former.SetUnits()
	}
}

// Refresh tells the data terms of a new value of block n.
func (p *Problem) Refresh(n int, a ops.Matrix) {
	p.Standing = nil
	if b := p.Blocks[n]; b.DeviceGram.Len > 0 {
		b.FormGram(a)
	}
	for _, t := range p.Parts {
		if i := slices.Index(t.Term.Vars, n); i >= 0 {
			t.Former.Refresh(i, a)
		}
	}
}

// MoveTo tells them of a whole new point.
func (p *Problem) MoveTo(at []ops.Matrix) {
	for n, a := range at {
		p.Refresh(n, a)
	}
}

// Form sets up block n at the point of which they have been told. Block next comes after it.
func (p *Problem) Form(n, next int, at []ops.Matrix) {
	if p.Standing = nil; p.summed != nil {
		p.summed[n].form(p, n, at, false)
	} else {
		p.Parts[0].Former.Form(n, next, at, &p.Blocks[n].Formed)
	}
}

// NewBlocks returns zeros like each block.
func (p *Problem) NewBlocks() (matrices []ops.Matrix) {
	for _, b := range p.Blocks {
		matrices = append(matrices, b.NewMatrix())
	}
	return matrices
}

// Clone copies a point's blocks. Fixed ones never change, so they are shared.
func (p *Problem) Clone(from []ops.Matrix) []ops.Matrix {
	to := slices.Clone(from)
	for _, n := range p.Movable {
		to[n] = p.Blocks[n].NewMatrix()
	}
	p.Assign(to, from)
	return to
}

// Assign copies those that are not fixed.
func (p *Problem) Assign(dst, src []ops.Matrix) {
	for _, n := range p.Movable {
		if dst[n] != src[n] {
			p.D.Copy(dst[n], src[n])
		}
	}
}

// AnyOutside reports whether a block is.
func (p *Problem) AnyOutside() bool {
	return slices.ContainsFunc(p.Blocks, func(b *Block) bool { return b.Outside })
}
