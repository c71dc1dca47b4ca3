package core

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/tensor"
)

// The methods as their papers write them, with explicit unfoldings and
// Khatri–Rao products. They share no code with the solvers.

// naiveBlock returns G = BᵀB + l2·I and M = X₍ₙ₎B.
func naiveBlock(x *tensor.Dense[float64], a []*mat.Dense, n int, o Options) (g, m *mat.Dense) {
	shape := x.Shape()
	_, rank := a[0].Dims()
	others := len(x.Data()) / shape[n]
	unfolding, b := mat.NewDense(shape[n], others, nil), mat.NewDense(others, rank, nil)
	for offset, v := range x.Data() {
		index := make([]int, len(shape))
		for k, length := range slices.Backward(shape) {
			index[k], offset = offset%length, offset/length
		}
		column, row := 0, slices.Repeat([]float64{1}, rank)
		for k, i := range index {
			if k != n {
				column = column*shape[k] + i
				for r := range row {
					row[r] *= a[k].At(i, r)
				}
			}
		}
		unfolding.Set(index[n], column, v)
		b.SetRow(column, row)
	}
	g, m = &mat.Dense{}, &mat.Dense{}
	g.Mul(b.T(), b)
	m.Mul(unfolding, b)
	for r := range rank {
		g.Set(r, r, g.At(r, r)+at(o.L2, n))
	}
	return g, m
}

func naiveProx(v, threshold float64, o Options) float64 {
	if slices.Contains(o.Constraints, Unconstrained) {
		return math.Copysign(max(0, math.Abs(v)-threshold), v)
	}
	return max(0, v-threshold)
}

func twoNorm(g *mat.Dense) float64 {
	var svd mat.SVD
	svd.Factorize(g, mat.SVDNone)
	return svd.Values(nil)[0]
}

// naiveStep returns prox(Â − (ÂG − M)/L).
func naiveStep(hat, g, m *mat.Dense, l float64, n int, o Options) *mat.Dense {
	var next mat.Dense
	next.Mul(hat, g)
	next.Apply(func(i, j int, v float64) float64 {
		return naiveProx(hat.At(i, j)-(v-m.At(i, j))/l, at(o.L1, n)/l, o)
	}, &next)
	return &next
}

func filled(x *tensor.Dense[float64], m tensor.Model) *tensor.Dense[float64] {
	y := full(m)
	for i, v := range x.Data() {
		if !math.IsNaN(v) {
			y.Data()[i] = v
		}
	}
	return y
}

// naiveAPG returns the iterates of Algorithm 2 of Xu and Yin 2013, and how many
// sweeps it repeated. With holes it is that of §3.4.
func naiveAPG(data *tensor.Dense[float64], start *tensor.CP, o Options, sweeps int) (iterates []*tensor.CP, repeated int) {
	a, older := start.Factors, start.Factors
	t, lOld := 1.0, make([]float64, len(a))
	for range sweeps {
		x, tNew := filled(data, &tensor.CP{Factors: a}), (1+math.Sqrt(1+4*t*t))/2
		sweep := func(weight float64) ([]*mat.Dense, []float64) {
			next, l := slices.Clone(a), make([]float64, len(a))
			for n := range a {
				g, m := naiveBlock(x, next, n, o)
				l[n] = twoNorm(g)
				omega := min(weight, 0.9999*math.Sqrt(lOld[n]/l[n]))
				var hat mat.Dense
				hat.Apply(func(i, j int, v float64) float64 { return v + omega*(v-older[n].At(i, j)) }, a[n])
				next[n] = naiveStep(&hat, g, m, l[n], n, o)
			}
			return next, l
		}
		next, l := sweep((t - 1) / tNew)
		if objective(x, &tensor.CP{Factors: next}, o) >= objective(x, &tensor.CP{Factors: a}, o) {
			next, l = sweep(0)
			repeated++
		}
		a, older, t, lOld = next, a, tNew, l
		iterates = append(iterates, &tensor.CP{Factors: a})
	}
	return iterates, repeated
}

// naiveHALS returns the factor of mode n after some passes from a[n].
func naiveHALS(x *tensor.Dense[float64], a []*mat.Dense, n, passes int, o Options) *mat.Dense {
	g, m := naiveBlock(x, a, n, o)
	next := mat.DenseCopyOf(a[n])
	rows, rank := next.Dims()
	for range passes {
		for j := range rank {
			var product mat.VecDense
			product.MulVec(next, g.ColView(j))
			for i := 0; i < rows && g.At(j, j) > 0; i++ {
				v := next.At(i, j) + (m.At(i, j)-product.AtVec(i))/g.At(j, j)
				next.Set(i, j, naiveProx(v, at(o.L1, n)/g.At(j, j), o))
			}
		}
	}
	return next
}

// naiveExtrapolated returns the least objective after each sweep of
// extrapolated HALS, and how many restarts and dampings there were.
func naiveExtrapolated(x *tensor.Dense[float64], start *tensor.CP, sweeps int) (best []float64, restarts, dampings int) {
	a, hat := slices.Clone(start.Factors), slices.Clone(start.Factors)
	beta, betaMax, last := 0.5, 1.0, len(a)-1
	previous := objective(x, start, Options{})
	best = []float64{previous}
	// Of each factor, the alternating sum of its columns is followed from sweep to sweep.
	places, steps := make([][]float64, len(a)), make([][]float64, len(a))
	for n := range a {
		places[n], steps[n] = make([]float64, x.Shape()[n]), make([]float64, x.Shape()[n])
	}
	for k := range sweeps {
		for n := range a {
			next := naiveHALS(x, hat, n, 8, Options{})
			hat[n] = &mat.Dense{}
			hat[n].Apply(func(i, j int, v float64) float64 { return max(0, v+beta*(v-a[n].At(i, j))) }, next)
			a[n] = next
		}
		f := objective(x, &tensor.CP{Factors: append(slices.Clone(hat[:last]), a[last])}, Options{})
		cosine := 0.0
		for n := range hat {
			place := make([]float64, len(places[n]))
			for j := range start.Rank() {
				floats.AddScaled(place, math.Pow(-1, float64(j)), mat.Col(nil, j, hat[n]))
			}
			step := floats.SubTo(places[n], place, places[n])
			if k > 0 {
				cosine += floats.Dot(step, steps[n]) / floats.Norm(step, 2) / floats.Norm(steps[n], 2) / float64(len(a))
			}
			places[n], steps[n] = place, step
		}
		if f > previous {
			hat, betaMax, beta = slices.Clone(a), beta, beta/1.5
			restarts++
		} else {
			a, beta, betaMax = slices.Clone(hat), min(betaMax, 1.05*beta), min(1, 1.01*betaMax)
			if cosine < -0.6 {
				beta, dampings = min(beta, max(0.25, 0.7*beta)), dampings+1
			}
		}
		previous, best = f, append(best, min(best[k], f))
	}
	return best, restarts, dampings
}

func naiveStationarity(x *tensor.Dense[float64], m *tensor.CP, o Options) float64 {
	sum := 0.0
	for n, a := range m.Factors {
		g, mttkrp := naiveBlock(filled(x, m), m.Factors, n, o)
		step := naiveStep(a, g, mttkrp, twoNorm(g), n, o)
		step.Sub(step, a)
		sum += twoNorm(g) * math.Pow(mat.Norm(step, 2), 2)
	}
	return math.Sqrt(sum) / x.Summary().Norm
}
