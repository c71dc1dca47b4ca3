package core

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/tensor"
)

// This file holds each loss and term to docs/methods.md, by formulas and differences that share nothing with the solvers.

func writtenLoss(l Loss, x, m float64) float64 {
	name, text, _ := strings.Cut(string(cmp.Or(l, LeastSquares)), ":")
	p, _ := strconv.ParseFloat(text, 64)
	xLog := func(v float64) float64 { return x * math.Log(map[bool]float64{true: 1, false: v}[x == 0]) }
	switch r := math.Abs(x - m); name {
	case "beta":
		return math.Pow(x, p)/(p*(p-1)) + math.Pow(m, p)/p - x*math.Pow(m, p-1)/(p-1)
	case "nb":
		return xLog(x/m) - (x+p)*math.Log((x+p)/(m+p))
	case "bernoulli":
		return math.Log(1+m) - xLog(m)
	case "huber":
		if r > p {
			return p * (r - p/2)
		}
		return r * r / 2
	}
	value, _ := entryLoss(Loss(name), x, m)
	return value
}

func writtenObjective(x *tensor.Dense[float64], model tensor.Model, o Options) (f float64) {
	for i, m := range full(model).Data() {
		switch v := x.Data()[i]; {
		case math.IsNaN(v):
		case o.Weights != nil:
			f += o.Weights.(*tensor.Dense[float64]).Data()[i] * writtenLoss(o.Loss, v, m)
		case o.Sigma == nil:
			f += writtenLoss(o.Loss, v, m)
		case strings.HasPrefix(string(o.Loss), "huber"):
			sigma := o.Sigma.(*tensor.Dense[float64]).Data()[i]
			f += writtenLoss(o.Loss, v/sigma, m/sigma)
		default:
			f += writtenLoss(o.Loss, v, m) / math.Pow(o.Sigma.(*tensor.Dense[float64]).Data()[i], 2)
		}
	}
	if m, ok := model.(*tensor.Tucker); ok {
		f += o.L1Core * floats.Sum(m.Core.Data())
	}
	factors := factorsOf(model)
	for n, a := range factors {
		rows, cols := a.Dims()
		f += at(o.L1, n)*floats.Norm(entries(a), 1) + at(o.L2, n)*floats.Dot(entries(a), entries(a))/2
		for k := range (rows - 2) * cols {
			i, j := k/cols, k%cols
			f += at(o.Smooth, n) / 2 * math.Pow(a.At(i, j)-2*a.At(i+1, j)+a.At(i+2, j), 2)
		}
		if cp, ok := model.(*tensor.CP); ok && o.Offsets {
			f += at(map[bool][]float64{true: o.L2, false: o.OffsetL2}[o.OffsetL2 == nil], n) / 2 * floats.Dot(cp.Offsets[n], cp.Offsets[n])
		}
	}
	for _, g := range o.Graphs {
		a, rows := factors[g.Mode], x.Shape()[g.Mode]
		adjacency := mat.NewDense(rows, rows, g.Adjacency.(*tensor.Dense[float64]).Data())
		var laplacian, form mat.Dense
		laplacian.Sub(mat.NewDiagDense(rows, factor.ColumnSums(adjacency)), adjacency)
		form.Product(a.T(), &laplacian, a)
		f += g.Weight / 2 * form.Trace()
	}
	if v := o.MinVolume; v != nil {
		var gram, cosines mat.Dense
		gram.Mul(factors[v.Mode].T(), factors[v.Mode])
		cosines.Apply(func(i, j int, g float64) float64 {
			return g/math.Sqrt(gram.At(i, i)*gram.At(j, j)) + map[bool]float64{true: 0.1}[i == j]
		}, &gram)
		f += v.Weight * math.Log(mat.Det(&cosines))
	}
	return f
}

func feasible(c Constraint, a *mat.Dense) bool {
	rows, cols := a.Dims()
	for j := range cols {
		column := mat.Col(nil, j, a)
		peak, shaped := map[Constraint]int{Unimodal: floats.MaxIdx(column), Increasing: rows - 1, Decreasing: 0}[c]
		if slices.Reverse(column[peak:]); shaped && !(slices.IsSorted(column[:peak]) && slices.IsSorted(column[peak:]) && a.At(peak, j) == floats.Max(column)) {
			return false
		}
	}
	for i := range rows {
		most, few := map[Constraint]int{Orthogonal: 1, Top(2): 2}[c]
		if few && floats.Count(func(v float64) bool { return v != 0 }, a.RawRowView(i)) > most {
			return false
		}
	}
	return c == Unconstrained || mat.Min(a) >= 0 && (c != Box(0, 1) || mat.Max(a) <= 1)
}

// steepest returns the most that the objective falls, as a share of itself and to first order, if a run of entries in one
// column moves by the matrix's largest, as far as the constraints let it.
func steepest(x *tensor.Dense[float64], model tensor.Model, o Options) (worst float64) {
	const h = 1e-7
	objective := writtenObjective(x, model, o)
	search := func(a *mat.Dense, c Constraint, known int) {
		rows, cols := a.Dims()
		was, size := mat.DenseCopyOf(a), max(floats.Norm(entries(a), math.Inf(1)), 0.01)
		for k := known * rows * 2; k < cols*rows*2; k++ {
			j, first, step, further := k/2/rows, k/2%rows, h*size*float64(1-k%2*2), mat.DenseCopyOf(a)
			for i := first; i < rows && a.At(i, j) == was.At(first, j) && (i == first || c == Unimodal || c == Increasing || c == Decreasing); i++ {
				a.Set(i, j, a.At(i, j)+step)
				if further.Set(i, j, further.At(i, j)+1000*step); feasible(c, further) {
					worst = max(worst, (objective-writtenObjective(x, model, o))/h)
				}
			}
			a.Copy(was)
		}
	}
	for n, a := range factorsOf(model) {
		c, known := Nonnegative, 0
		if o.Constraints != nil {
			c = o.Constraints[n]
		} else if o.L1Core > 0 {
			c = Box(0, 1)
		}
		if o.Known != nil && o.Known[0].Mode == n {
			known = 1
		}
		if search(a, c, known); !feasible(c, a) {
			return math.Inf(1)
		}
	}
	switch m := model.(type) {
	case *tensor.Tucker:
		search(mat.NewDense(len(m.Core.Data()), 1, m.Core.Data()), Nonnegative, 0)
	case *tensor.CP:
		for _, offsets := range m.Offsets {
			search(mat.NewDense(len(offsets), 1, offsets), Unconstrained, 0)
		}
	}
	return worst / math.Abs(objective)
}

func TestEachLossAndTermEndsWhereNoSmallMoveHelps(t *testing.T) {
	be, ridge := must(cpu.New[float64]("", 1)), []float64{0.05}
	middle := func(c Constraint) []Constraint { return []Constraint{Nonnegative, c, Nonnegative} }
	var cases []solverCase
	for _, l := range []Loss{LeastSquares, KL, IS, Beta(-0.5), Beta(0.5), Beta(1.5), Beta(3), NegativeBinomial(2), Huber(0.02), Bernoulli} {
		cases = append(cases,
			solverCase{kindCP, "dense", Options{Loss: l, L2: map[bool][]float64{true: ridge}[l == Bernoulli]}},
			solverCase{kindCP, "holes", Options{Loss: l, Weights: perEntry, L1: ridge}},
			solverCase{kindCP, "holes", Options{Loss: l, Sigma: perEntry, Known: []Known{{Mode: 2}}, L2: ridge}},
			solverCase{kindTucker, "holes", Options{Loss: l, Weights: perEntry, L2: ridge, L1Core: 0.05}})
	}
	for _, o := range []Options{
		{Constraints: middle(Unimodal)}, {Constraints: []Constraint{Increasing, Decreasing, Unimodal}, L1: ridge}, {Constraints: middle(Orthogonal)},
		{Constraints: middle(Top(2))}, {Smooth: []float64{0.3}}, {Smooth: []float64{0, 3, 0}, L2: ridge, Constraints: middle(Unimodal)},
		{Graphs: []Graph{{Mode: 1, Weight: 0.3}}, L2: ridge}, {MinVolume: &MinVolume{1, 0.05}}, {Known: []Known{{Mode: 0}}},
	} {
		for _, l := range []Loss{LeastSquares, KL} {
			o.Loss = l
			held := o // or so few entries let it run away
			held.L2 = ridge
			cases = append(cases, solverCase{kindCP, "dense", o}, solverCase{kindCP, "thin", held})
		}
	}
	cases = append(cases,
		solverCase{kindCP, "dense", Options{Offsets: true, L2: ridge}}, solverCase{kindCP, "thin", Options{Offsets: true, L2: ridge, OffsetL2: []float64{1, 2, 3}}},
		solverCase{kindCP, "holes", Options{Offsets: true, L2: ridge, Loss: Huber(0.02), Weights: perEntry}},
		solverCase{kindTucker, "dense", Options{Constraints: middle(Unimodal)}}, solverCase{kindTucker, "holes", Options{Constraints: middle(Increasing), Loss: KL}})
	for _, c := range cases {
		t.Run(c.String(), func(t *testing.T) {
			t.Parallel()
			x := positive(4, 6, 8, 7)
			c.admissible(x)
			x = sampled(x, map[string]float64{"dense": 1, "holes": 0.85, "thin": 0.5}[c.data], 1)
			fit := func(sweeps int) (tensor.Model, Report, Options) {
				o := c.options(x.Shape())
				if o.Tol, o.MaxIter = new(1e-12), &sweeps; c.kind == kindTucker {
					r := must(Tucker(t.Context(), be, x, []int{2}, o))
					return r.Model, r.Report, o
				}
				r := must(CP(t.Context(), be, x, 3, o))
				return r.Model, r.Report, o
			}
			m, r, o := fit(20_000)
			want := writtenObjective(x, m, o)
			if off := steepest(x, m, o); off > 2e-3 || r.Status != Converged || r.Stationarity > 1e-3 || !(math.Abs(r.Objective/want-1) < 1e-9) {
				t.Errorf("%s after %d sweeps: a move gains %.2g, the stationarity is %.2g, and the objective %v, not %v", r.Status, r.Iterations, off, r.Stationarity, r.Objective, want)
			}
			if m, r, o := fit(0); steepest(x, m, o) < 0.02 || r.Stationarity < 1e-3 {
				t.Errorf("at the start, a move gains only %.2g, and the stationarity is %.2g", steepest(x, m, o), r.Stationarity)
			}
		})
	}
}
