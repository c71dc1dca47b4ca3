//go:build !linux && !darwin && !windows

package hostmem

import (
	"math"
	"unsafe"
)

// available is unknown here, so only what no address space holds is refused.
func available() float64 { return min(math.MaxInt, 1<<47) }

func preferHugePages(unsafe.Pointer, int) {}
