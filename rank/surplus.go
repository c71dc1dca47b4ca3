package rank

import (
	"math"

	"github.com/ntf-gpu/ntf/tensor"
)

// fitted is what a fit to all the data has left of it.
type fitted struct {
	objective float64
	// freedom is how many entries are observed, less how many numbers are fitted.
	freedom float64
	// reach is how many entries' worth of noise a model of that size would follow, if there were nothing else.
	reach float64
}

// addModel takes in the model of an array. The best rank-one part of Gaussian noise has a squared norm of up to (Σₙ√Iₙ)²σ²,
// which is more than σ² for each of its ΣₙIₙ numbers, since it is the best of many.
func (f *fitted) addModel(model tensor.Model, observed float64) {
	roots, sum, numbers := 0.0, 0.0, unknowns(model)
	if m, ok := model.(*tensor.PARAFAC2); ok { // whose components are nearly as free as those of its stack
		model, _ = m.Stacked()
	}
	for _, length := range model.Shape() {
		roots, sum = roots+math.Sqrt(float64(length)), sum+float64(length)
	}
	f.freedom, f.reach = f.freedom+observed-numbers, f.reach+numbers*roots*roots/sum
}

// unknowns counts a model's numbers, less the ways in which they can change and leave its values as they are.
func unknowns(model tensor.Model) (count float64) {
	shape := model.Shape()
	switch m := model.(type) {
	case *tensor.Tucker:
		for n, rank := range m.Core.Shape() {
			count += float64(rank * (shape[n] - rank))
		}
		return count + float64(len(m.Core.Data()))
	case *tensor.PARAFAC2:
		stack, _ := m.Stacked()
		return float64(m.Rank()*(stack.Shape()[0]+shape[2]-1) - (shape[0]-1)*m.Rank()*(m.Rank()-1)/2)
	case *tensor.CP:
		rank := m.Rank()
		if len(shape) == 2 {
			rank = min(rank, shape[0], shape[1])
			return float64(rank * (shape[0] + shape[1] - rank))
		}
		for _, length := range shape {
			count += float64(rank * (length - 1))
		}
		return count + float64(rank)
	}
	return math.NaN()
}

// surplusAfter returns how many times more the next rank takes off the objective than it would if only even noise were
// left. It is NaN, which passes no test, at the ends, after an exact fit, and if too little is left to measure the noise by.
func surplusAfter(ranks []Evidence, i int) float64 {
	if i < 0 || i+1 >= len(ranks) {
		return math.NaN()
	}
	from, to := ranks[i], ranks[i+1]
	if from.HeldOut <= exact || from.RelativeError <= exact || !(to.freedom > 0 && to.reach > from.reach) {
		return math.NaN()
	}
	return (from.objective - to.objective) / (to.objective / to.freedom * (to.reach - from.reach))
}
