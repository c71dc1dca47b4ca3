package job

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/internal/array/synth"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestASlowFitKeepsAModelForTheSignal(t *testing.T) {
	for sweep, want := range map[time.Duration]int{time.Millisecond: 0, time.Minute: 1} {
		if err := errors.Join(teamtest.Run(2, func(m *team.Team) error {
			stop, cancel := context.WithCancel(t.Context())
			saved, gathered := make(chan core.Report, 1), 0
			var s standby
			watch := s.watch(&Caller{Stop: stop, Team: m}, func(_ tensor.Model, r core.Report) { saved <- r })
			for k := range 2 { // the other rank's clock says that it is fast
				watch(core.Step{Iteration: k, Elapsed: time.Duration(k*(1-m.Rank)) * sweep}, func() (tensor.Model, error) {
					gathered++
					return synth.CP([]int{2, 2}, 1, 1), nil
				})
			}
			if cancel(); gathered != want {
				t.Errorf("rank %d gathered %d models, with sweeps of %v", m.Rank, gathered, sweep)
			} else if want > 0 && m.Rank == 0 && (<-saved).Iterations != 1 {
				t.Error("it saved another")
			}
			s.end()
			return nil
		})...); err != nil {
			t.Error(err)
		}
	}
}
