package stage

import (
	"time"

	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/engine"
)

// A Rescue is what one attempt at a stage leaves on the host for the next, should its device fail. It has
// all that a checkpoint would, so the next takes the same steps. The zero Rescue is that of a first attempt.
type Rescue struct {
	// From is the sweep after which the latest attempt began.
	From int

	state   *checkpoint.State // or nil
	earlier time.Duration
	watched int
}

// holds reports whether there is a state to carry on from.
func (s *Rescue) holds() bool { return s.state != nil }

// provide keeps the state if that is due. Its count of sweeps is even, so any model can be saved.
func (r *run) provide(at engine.Position) error {
	if r.keepEvery == 0 || at.Iterations%r.keepEvery != 0 || at.Iterations == r.plan.Limits.From.Iterations {
		return nil
	}
	s := checkpoint.New()
	if r.keep(s, new(at)); s.Err() == nil {
		r.plan.Rescue.state, r.plan.Rescue.earlier = &s, r.earlier
	}
	return s.Err()
}

// refusal returns the failure, if any, to restore what running returned.
func (r *run) refusal(s checkpoint.State) error {
	if r.plan.Rescue.holds() {
		return s.Err()
	}
	return r.plan.Journal.Refuse(s.Err())
}
