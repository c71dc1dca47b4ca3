//go:build cuda

package cuda_test

import (
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/backend/backendtest"
	kernels "github.com/ntf-gpu/ntf/kernels/cuda"
	"github.com/ntf-gpu/ntf/tensor"
)

func TestTheCheckLaunchesEveryKernel(t *testing.T) {
	t.Run("float32", launchesEveryKernel[float32])
	t.Run("float64", launchesEveryKernel[float64])
}

func launchesEveryKernel[T tensor.Float](t *testing.T) {
	card, idle := firstCard[T](t), kernels.Names()
	for _, c := range backendtest.Cases() {
		launched := launchedBy(card, func() {
			if _, err := backendtest.Compare(c, card, nil); err != nil {
				t.Fatal(err)
			}
		})
		if idle = slices.DeleteFunc(idle, func(name string) bool { return slices.Contains(launched, name) }); len(idle) == 0 {
			return
		}
	}
	t.Errorf("no case launches %v", idle)
}
