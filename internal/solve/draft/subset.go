package draft

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
)

// A subset is some rows of the long mode. Each is multiplied by its scale, so that it stands for others too, and together they have the norm of all.
type subset struct {
	rows    []int // in order
	scales  []float64
	omitted float64 // the share of the squared norm that the others have
}

// A census is what the rows are drawn by.
type census struct {
	squares []float64 // their squared norms, in working units
	held    []float64 // how many slices of the other modes each has to itself, in shares of their squared norms; or nil
}

// subset returns that of a level. It is sure to have any row that holds much of what some slices
// of the other modes have, as a rare cell does of its marker genes, however light it is.
func (l *Ladder[T]) subset(level Level) (_ subset, err error) {
	c, known := l.censuses[level.Compressed]
	if x, scale := l.source(level); !known {
		if l.data.Storage.Sparse {
			c, err = sparseCensus(x, l.long, scale)
		} else {
			c.squares, err = rowSquares(x, l.long, scale, l.piece)
		}
		if err != nil {
			return subset{}, err
		}
		l.censuses[level.Compressed] = c
	}
	much := floats.Sum(c.held) / float64(level.Rows) // which at most so many rows can have
	return draw(rand.New(rand.NewPCG(seed, 2)), c.squares, level.Rows, func(i int) bool { return c.held != nil && c.held[i] >= much }), nil
}

// draw takes about so many rows, besides those that are sure. Half of the draws go by squared norms, so that rows of very
// different sizes are fitted as they count. Half go evenly, since a weak component shows best in the light rows. An empty row gets none.
//
// A row that is due a whole draw is always taken. The others are cut into runs that are due one, and a row of each is scaled to stand for it.
// A row's least misfit scales as its squared norm does, so the subset's is the data's on average, whatever the other factors are.
// At last all are scaled alike, to the data's norm.
func draw(rng *rand.Rand, squares []float64, count int, sure func(row int) bool) (s subset) {
	total, weights, scales := floats.Sum(squares), make([]float64, len(squares)), make([]float64, len(squares))
	for i, square := range squares {
		if square > 0 {
			weights[i] = square + total/float64(len(squares))
		}
	}
	heavy := heavyFrom(weights, count)
	drawn, run, due := 0, 0.0, heavy
	for i, weight := range weights {
		if weight > 0 && (weight >= heavy || sure(i)) {
			scales[i] = 1
		} else if run += weight; rng.Float64()*run < weight {
			drawn = i
		}
		if run > 0 && (run >= due || i == len(weights)-1) {
			scales[drawn], run, due = math.Sqrt(run/weights[drawn]), 0, due-run+heavy
		}
	}
	stands := 0.0
	for i, scale := range scales {
		if scale > 0 {
			s.rows, s.scales, stands = append(s.rows, i), append(s.scales, scale), stands+scale*scale*squares[i]
		} else {
			s.omitted += squares[i] / total
		}
	}
	floats.Scale(math.Sqrt(total/stands), s.scales)
	return s
}

// heavyFrom returns the τ at which Σ min(1, weight/τ) comes up to a count, or 0 if that takes every row that has any.
func heavyFrom(weights []float64, count int) float64 {
	for tau, known := math.Inf(1), -1; ; {
		heavy, rest := 0, 0.0
		for _, weight := range weights {
			if weight >= tau {
				heavy++
			} else {
				rest += weight
			}
		}
		if heavy <= known || heavy >= count {
			return tau
		}
		tau, known = rest/float64(count-heavy), heavy
	}
}

// of returns the part of a model that goes with the subset of a mode.
func (s subset) of(model *tensor.CP, mode int) *tensor.CP {
	some := mat.NewDense(len(s.rows), model.Rank(), nil)
	for k, i := range s.rows {
		floats.ScaleTo(some.RawRowView(k), s.scales[k], model.Factors[mode].RawRowView(i))
	}
	return &tensor.CP{Weights: model.Weights, Factors: slices.Replace(slices.Clone(model.Factors), mode, mode+1, some)}
}
