package rule

import (
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/factor"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
	"github.com/ntf-gpu/ntf/internal/solve/term"
)

var hopcaRule = Rule{
	names: []string{Auto},
	needs: tiedGram | movingCore, handles: usual&^bounded | signed,
	prepare: preferSingular,
	Begin: func(p *problem.Problem, best *problem.Point, set Settings) Solver {
		return &hopcaOrOlder{newHOPCAAuto(p, best, set), func() Solver { return columnStepsRule.Begin(p, best, set) }}
	},
}

// hopcaOrOlder lets a checkpoint from a release whose auto was apg go on as it began.
type hopcaOrOlder struct {
	Solver
	older func() Solver
}

func (s *hopcaOrOlder) Keep(state checkpoint.State) {
	if !state.In("hopca").Kept(true) {
		s.Solver = s.older()
	}
	s.Solver.Keep(state)
}

// hopcaAuto has the sweep of tuckerAuto, with the steps of columnSteps on each factor. Their sizes follow from the
// norm that its Gram had after the sweep before, so no column waits for the host. A step lowers the objective
// as long as that has not doubled since.
type hopcaAuto struct {
	*tuckerAuto
	norms []float64
	modes []columnRoom
}

func newHOPCAAuto(p *problem.Problem, best *problem.Point, set Settings) *hopcaAuto {
	s := &hopcaAuto{tuckerAuto: newTuckerAuto(p, best, set).(*tuckerAuto), norms: make([]float64, len(p.Data.Shape))}
	for _, b := range p.Blocks[:len(s.norms)] {
		s.modes = append(s.modes, newColumnRoom(p.D, b))
	}
	s.measure()
	return s
}

// A columnRoom has what the steps on a factor's columns need of the device.
type columnRoom struct {
	weights, bent, inverses ops.Sums    // one for each column
	masked                  [2]ops.Sums // G, and the identity
	zeros                   [1]ops.Sums
	diagonal                ops.Sums
	host                    []float64
}

func newColumnRoom(d ops.Ops, b *problem.Block) columnRoom {
	rank := b.Var.Cols
	r := columnRoom{
		weights: d.NewSums(rank), bent: d.NewSums(rank), inverses: d.NewSums(rank), diagonal: d.NewSums(rank * rank),
		masked: [2]ops.Sums{b.G, d.NewSums(rank * rank)}, zeros: [1]ops.Sums{b.Zeros()}, host: make([]float64, rank),
	}
	d.Store(r.masked[1], factor.Identities(rank, 1))
	return r
}

func (s *hopcaAuto) Sweep() (float64, error) {
	change, restarted, _, err := s.sweep(s)
	if s.measure(); restarted {
		s.p.MoveTo(s.frame.hat)
	}
	return change, err
}

func (s *hopcaAuto) measure() {
	for _, n := range s.p.Free {
		b := s.p.Blocks[n]
		copy(b.Spectrum.G, b.Gram)
		s.norms[n] = b.Spectrum.Largest()
	}
}

// improve sets each column in turn to prox(mⱼ − Σₖ wₖaₖ)/c, within its ball. For k ≠ j, wₖ is gⱼₖ + 2μaⱼᵀaₖ. With the
// penalty's curvature ρ, wⱼ is −ρ and c is gⱼⱼ + ρ.
func (s *hopcaAuto) improve(n int, a ops.Matrix, _ int) error {
	const passes = 2 // each of which forms a Gram for every column
	d, b, r := s.p.D, s.p.Blocks[n], &s.modes[n]
	rank, mu, set := b.Var.Cols, b.Terms.OfGram.Curvature(1), b.Terms.Set.(term.ColumnSet)
	for j := range r.host {
		r.host[j] = max(mu*s.norms[n], 2*s.p.Data.Negligible)
	}
	d.Store(r.bent, r.host)
	d.Hadamard(r.diagonal, r.masked[:], -1, r.bent)
	d.StepSizes(r.inverses, r.diagonal, 0)
	d.Hadamard(r.diagonal, r.zeros[:], -1, r.inverses)
	for k := range passes * rank {
		j := k % rank
		if k > 0 {
			b.FormGram(a)
		}
		d.CombineSums(r.weights, -1, b.G.Slice(j*rank, rank), -mu, b.DeviceGram.Slice(j*rank, rank))
		d.Store(r.weights.Slice(j, 1), r.host[:1])
		d.Mix(a, j, a, r.weights, 1, b.M, j, b.Terms.Fused)
		d.Mix(a, j, a, r.diagonal.Slice(j*rank, rank), 0, a, j, ops.Linear)
		set.ProjectColumns(d, a, nil, j, j+1)
	}
	return nil
}

func (s *hopcaAuto) Keep(state checkpoint.State) {
	state.In("hopca").Floats("norms", s.norms)
	s.tuckerAuto.Keep(state)
}
