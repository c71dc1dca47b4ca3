package job

import (
	"errors"
	"runtime"
	"runtime/debug"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/auto"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/host/hostmem"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/tensor"
)

// limit returns the bytes that this process may hold, or 0 for what is free, and has
// the collector keep garbage from taking more.
func (c *Caller) limit(b option.Budget) int64 {
	const runtimeBytes = 8 << 20
	limit := int64(b.Memory)
	if limit == 0 && c.Team != nil && c.Team.LocalSize > 1 {
		limit = int64(hostmem.Available()) / int64(c.Team.LocalSize)
	}
	if limit > 0 && c.OwnsProcess {
		debug.SetMemoryLimit(limit + runtimeBytes)
	}
	return limit
}

// LimitThreads holds reading files and measuring to so many too.
func (c *Caller) LimitThreads(threads int) error {
	if threads < 0 {
		return Wrong("`Threads` must be 1 or more, or 0 for all cores, not %d", threads)
	}
	if threads > 0 && threads < runtime.GOMAXPROCS(0) && c.OwnsProcess {
		runtime.GOMAXPROCS(threads)
	}
	return nil
}

// Open returns a job's backend.
func Open[T tensor.Float](c *Caller, m option.Machine) (backend.Backend[T], error) {
	if err := c.LimitThreads(m.Threads); err != nil {
		return nil, err
	}
	return auto.Open[T](m.Backend, auto.Threads(m.Threads))
}

// openShared is Open for a job that a team may share.
func openShared[T tensor.Float](c *Caller, m option.Machine, b option.Budget, warn func(string)) (backend.Backend[T], error) {
	if c.Team == nil {
		return Open[T](c, m)
	} else if err := c.LimitThreads(m.Threads); err != nil {
		return nil, err
	}
	own := &member[T]{team: c.Team, cards: cuda.Cards, newCard: cuda.New[T], hostOnly: b.Memory == 0, warn: warn}
	if err := own.open(m); err != nil {
		return nil, errors.Join(err, own.Close())
	}
	return spread.Backend(own, c.Team), nil
}
