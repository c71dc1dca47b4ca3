package hostmem

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

// available returns the installed memory: macOS compresses and swaps out other
// programs' pages on demand, so what is free now says little.
func available() float64 {
	bytes, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return math.MaxInt
	}
	return float64(bytes)
}

func preferHugePages(unsafe.Pointer, int) {}
