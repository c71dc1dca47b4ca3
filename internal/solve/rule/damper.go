package rule

import (
	"math"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/solve/problem"
)

// ringing is the cosine between two sweeps' steps below which the second mostly undoes the first.
const ringing = -0.6

// A damper notices an extrapolation that overshoots to and fro, while the objective creeps down and so never
// restarts it. In place of each factor it follows one mixture of its columns.
type damper struct {
	p      *problem.Problem
	trails []ops.Matrix // by mode: the mixture after the last sweep, and its last two steps
	mixing ops.Sums
}

const trail = 3

// newDamper returns nil where memory comes first, and for a model with a core, which gains nothing.
func newDamper(p *problem.Problem) *damper {
	if p.Spec.Lean || p.Spec.Data[0].HasCore() {
		return nil
	}
	signs := make([]float64, p.Spec.Vars[0].Cols)
	for j := range signs {
		signs[j] = float64(1 - 2*(j%2)) // in which what the columns have in common cancels
	}
	d := &damper{p: p, mixing: p.D.NewSums(len(signs))}
	p.D.Store(d.mixing, signs)
	for _, n := range p.Free {
		d.trails = append(d.trails, ops.NewFactor(p.D, p.Spec.Vars[n].Mode, p.Spec.Vars[n].Rows, trail))
	}
	return d
}

// follow takes the point at the end of a sweep.
func (d *damper) follow(at []ops.Matrix, sweep int) {
	if d == nil {
		return
	}
	device := d.p.D
	for i, t := range d.trails {
		a := at[d.p.Free[i]]
		device.Mix(t, 1+sweep%2, a, d.mixing, -1, t, 0, ops.Linear)
		device.Mix(t, 0, a, d.mixing, 0, a, 0, ops.Linear)
		device.Gram(d.p.Aside.Slice(i*trail*trail, trail*trail), t)
	}
}

// rings judges that point, once it has been scored.
func (d *damper) rings() bool {
	if d == nil {
		return false
	}
	sum := 0.0
	for i := range d.trails {
		g := d.p.AsideFetched[i*trail*trail:]
		// A factor that a sweep passed over has moved by rounding alone, which has no direction.
		if a, b := math.Sqrt(g[trail+1]), math.Sqrt(g[2*trail+2]); min(a, b) > 64*d.p.Data.Epsilon*math.Sqrt(g[0]) {
			sum += g[trail+2] / (a * b)
		}
	}
	return sum < ringing*float64(len(d.trails))
}

func (d *damper) keep(s checkpoint.State) {
	if s = s.In("damper"); d == nil || !s.Kept(true) {
		return
	}
	for i, t := range d.trails {
		d.p.KeepMatrix(s.In(i), "trail", t, d.p.Spec.Vars[d.p.Free[i]].Rows*trail)
	}
}
