//go:build cuda

package cuda

import (
	"testing"

	kernels "github.com/ntf-gpu/ntf/kernels/cuda"
)

func TestTheCheckLaunchesEveryKernel(t *testing.T) {
	o := run(t, nil, "backends", "--check", "--backend", "cuda")
	if o.status != 0 {
		t.Fatalf("status %d: %s", o.status, o.stderr)
	}
	for _, name := range kernels.Names() {
		for _, ending := range []string{"_f32", "_f64"} {
			if _, launched := o.driver.Kernels[name+ending]; !launched {
				t.Errorf("no case launches %s", name+ending)
			}
		}
	}
}
