//go:build cuda

package cuda

import (
	"errors"
	"testing"

	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/tensor"
)

// The ranks of a machine share out its memory, and may each have a larger card.
func TestAShareOfTheHostDoesNotLimitTheCard(t *testing.T) {
	be, errCard := New[float64](0)
	x, err := tensor.NewDense[float64]([]int{40, 30, 20}, nil)
	if err := errors.Join(errCard, err); err != nil {
		t.Fatal(err)
	}
	defer be.Close()
	for _, job := range []ops.Job{{}, {Sparse: true}, {HostOnly: true}, {HostOnly: true, Sparse: true}} {
		job.Memory, job.Workspace = 1e6, 2e6
		var loaded ops.Tensor
		err := be.Run(job, func(d ops.Device[float64]) error {
			loaded = d.Load(x, ops.Input{Scale: 1})
			return ops.Err(d)
		})
		if whole := err == nil && ops.Slabs(loaded) == 0; whole != job.HostOnly {
			t.Errorf("%+v: %v", job, err)
		}
	}
}
