package rule

import (
	"github.com/ntf-gpu/ntf/internal/engine"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// fista takes accelerated steps on ring[0], in place. The rest of the ring is room: two more matrices,
// or one if a step may write over the point before its own.
func fista(d ops.Ops, ring []ops.Matrix, steps int, step func(dst, x, previous ops.Matrix, omega float64)) {
	at := func(k int) ops.Matrix { return ring[(k+len(ring))%len(ring)] }
	d.Copy(at(-1), at(0))
	for k, t := 0, 1.0; k < steps; k, t = k+1, engine.NextT(t) {
		step(at(k+1), at(k), at(k-1), (t-1)/engine.NextT(t))
	}
	d.Copy(at(0), at(steps))
}
