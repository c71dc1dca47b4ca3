package job

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/tensor"
)

// Open MPI passes Ctrl-C on as SIGTERM, and kills every rank a second later. A fit that
// cannot end in that time has a standby: a recent model, which rank 0 saves at the signal.
type standby struct {
	mu     sync.Mutex
	model  tensor.Model
	report core.Report
	stop   func() bool
}

const (
	// slowSweep is too slow: ending takes the rest of one, and about two more.
	slowSweep = 100 * time.Millisecond
	// Gathering a model may take this share of the time.
	gatheringShare = 0.02
)

// watch returns a core.Options.Watch for every rank. Rank 0's clock decides for all.
func (s *standby) watch(c *Caller, save func(tensor.Model, core.Report)) func(core.Step, func() (tensor.Model, error)) {
	s.stop = context.AfterFunc(c.Stop, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.model != nil {
			save(s.model, s.report)
		}
	})
	var history []core.Step
	var next time.Time
	return func(step core.Step, snapshot func() (tensor.Model, error)) {
		if step.Iteration == 0 {
			history = nil
		}
		history = append(history, step)
		var wanted [1]float64
		if n := len(history); c.leads() && n > 1 && step.Elapsed-history[0].Elapsed > time.Duration(n-1)*slowSweep && time.Now().After(next) {
			wanted[0] = 1
		}
		if c.Team.Sum(wanted[:], nil) != nil || wanted[0] == 0 {
			return
		}
		began := time.Now()
		model, err := snapshot()
		next = time.Now().Add(time.Duration(float64(time.Since(began)) / gatheringShare))
		s.mu.Lock()
		defer s.mu.Unlock()
		if err == nil && c.leads() && (s.model == nil || step.Objective <= s.report.Objective) { // an earlier start may be ahead
			s.model, s.report = model, core.Report{
				Status: core.Interrupted, Iterations: step.Iteration, Elapsed: step.Elapsed, RelativeError: step.RelativeError, Objective: step.Objective,
				Stationarity: math.NaN(), History: slices.Clone(history), Warnings: []string{"this is a recent model, saved as the job was being killed; its error is an estimate"},
			}
		}
	}
}

// end returns once nothing more will be saved.
func (s *standby) end() {
	if s.stop != nil {
		s.stop()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.model = nil
}
