package rule

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/solve/term"

	"gonum.org/v1/gonum/floats"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/model"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// A component that keeps dying under a penalty or a constraint, or keeps becoming another's
// twin, is left alone after so many lives.
const lives = 3

// twinCosine is how nearly parallel two components are when one is redundant.
const twinCosine = 1 - 1e-6

// A reviver gives useless components a new direction. With one column at zero
// the others have no gradient, and they may point where the data never pulls.
// Two components that coincide sit at a saddle, which no block step leaves.
type reviver struct {
	p        *problem.Problem
	rng      *rand.Rand
	rank     int
	immortal bool // nothing but bad luck kills a component

	drawn   []int // the modes in which a column may be zero or positive, whatever the others are
	deaths  []int
	lengths []float64 // of a new column, by mode
	column  []float64
	cosines []float64
	g       ops.Sums
}

// newReviver expects the start to be the point last measured.
func newReviver(p *problem.Problem, rng *rand.Rand) *reviver {
	rank := p.Spec.Vars[0].Cols
	r := &reviver{
		p: p, rng: rng, rank: rank, immortal: !p.Spec.Any(problem.Shrinking) && p.Spec.AllScalable() && !p.Spec.Any(problem.General),
		deaths: make([]int, rank), cosines: make([]float64, rank*rank), g: p.D.NewSums(rank * rank),
	}
	for _, mode := range p.Blocks {
		r.column = slices.Grow(r.column, mode.Var.Rows)
		r.lengths = append(r.lengths, cmp.Or(math.Sqrt(slices.Max(mode.Squares)), 1))
	}
	r.drawn = p.Spec.Where(func(v problem.Variable) bool {
		_, most := v.Constraint.Interval()
		return problem.Free(v) && v.Constraint.Neutral(v.Rows, v.Cols) == 0 && most > 0 && v.Constraint.Traits().Ties != term.Rows
	})
	return r
}

func (r *reviver) dead(j int) bool { return model.DeadComponent(r.p, j) }

// revive redraws the components that were dead when last measured, and reports
// whether there were any. If the fit has stalled, it looks for twins too.
func (r *reviver) revive(a, hat []ops.Matrix, stalled bool) (revived bool, err error) {
	if stalled = stalled && len(r.p.Parts) == 1; stalled { // twins in one array may differ in another
		first := r.p.Blocks[r.p.Free[0]]
		r.p.D.Hadamard(r.g, r.p.Parts[0].Former.(*model.CPFormer).Grams, r.p.Free[0], first.Ridge)
		if err := r.p.D.Fetch(r.cosines, r.g); err != nil {
			return false, err
		}
	}
	for j := r.p.Spec.Known(); j < r.rank; j++ {
		dead := r.dead(j)
		if dead && r.immortal || r.deaths[j] < lives && (dead || stalled && r.twin(j)) {
			r.redraw(j, a, hat)
			r.deaths[j]++
			revived = true
		}
	}
	return revived, nil
}

// twin reports whether an earlier component can take over j's work in the
// first mode's next update.
func (r *reviver) twin(j int) bool {
	g, n := r.cosines, r.rank
	for i := range j {
		if !r.dead(i) && math.Abs(g[i*n+j]) > twinCosine*math.Sqrt(g[i*n+i]*g[j*n+j]) {
			return true
		}
	}
	return false
}

// redraw leaves a zero column in the first mode, unless one that it cannot draw
// has such. That mode's update then finds whatever residual lies along the others.
func (r *reviver) redraw(j int, a, hat []ops.Matrix) {
	hasZero := slices.ContainsFunc(r.p.Free, func(n int) bool { return !slices.Contains(r.drawn, n) && r.p.Blocks[n].Squares[j] == 0 })
	for i, n := range r.drawn {
		column := r.column[:r.p.Blocks[n].Var.Rows]
		if clear(column); i > 0 || hasZero {
			for i := range column {
				column[i] = r.rng.ExpFloat64()
			}
			floats.Scale(r.lengths[n]/math.Sqrt(floats.Dot(column, column)), column)
			if _, most := r.p.Blocks[n].Terms.Fused.Bounds(); floats.Max(column) > most {
				floats.Scale(most/floats.Max(column)*(1-r.p.Data.Epsilon), column)
			}
		}
		setColumn(r.p, n, j, column, a, hat)
	}
}

// setColumn gives factor n of some points a new nonnegative column, as far as its constraint allows.
func setColumn(p *problem.Problem, n, j int, column []float64, a, hat []ops.Matrix) {
	for _, point := range [...][]ops.Matrix{a, hat} {
		p.D.SetColumn(point[n], j, column)
		p.Blocks[n].Settle(point[n])
	}
}

func (r *reviver) keep(state checkpoint.State) {
	state.Ints("deaths", r.deaths)
	state.Floats("lengths", r.lengths)
}
