package spread

import (
	"context"
	"errors"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/backendtest"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/array/slab"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
	"github.com/ntf-gpu/ntf/tensor"
)

// dealer gives each member of a team its share of the conformance suite's tensors.
type dealer struct {
	*device[float64]
	mode int
}

func (d dealer) Expect(shape []int) {
	mode := d.mode % len(shape)
	d.device.mode, d.length = mode, shape[mode]
	d.lo, d.hi, d.idle = newDivision(shape, mode, d.team.Size, nil).slab(d.team.Rank)
}

func (d dealer) Load(x tensor.Tensor[float64], as ops.Input) ops.Tensor {
	share := func(x tensor.Tensor[float64]) tensor.Tensor[float64] {
		own, err := cut(context.Background(), x, d.device.mode, d.lo, d.hi, 0)
		if err != nil {
			panic(err)
		}
		return own
	}
	if as.Along != nil {
		return d.device.Load(x, as)
	} else if as.Weights != nil {
		as.Weights = share(as.Weights.(tensor.Tensor[float64]))
	}
	return d.device.Load(&slab.Shared[float64]{Tensor: share(x), Mode: d.device.mode, Lo: d.lo, Idle: d.idle, Length: d.length}, as)
}

type dealing struct {
	backend.Backend[float64]
	mode int
}

func (b dealing) Run(job ops.Job, work func(ops.Device[float64]) error) error {
	return b.Backend.Run(job, func(d ops.Device[float64]) error { return work(dealer{d.(*device[float64]), b.mode}) })
}

func TestConformance(t *testing.T) {
	own, err := cpu.New[float64]("", 1)
	for mode := 0; mode < 2 && err == nil; mode++ {
		err = errors.Join(teamtest.Run(3-mode, func(m *team.Team) (err error) {
			backendtest.CheckSmall(dealing{Backend(own, m), mode}, func(o backendtest.Outcome) { err = errors.Join(err, o.Err) })
			return err
		})...)
	}
	if err != nil {
		t.Error(err)
	}
}
