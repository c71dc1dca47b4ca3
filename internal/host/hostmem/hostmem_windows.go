package hostmem

import (
	"math"
	"unsafe"

	"golang.org/x/sys/windows"
)

// available returns how much more this process can commit.
func available() float64 {
	var status struct { // MEMORYSTATUSEX
		length, _           uint32
		_, _, _, availPaged uint64
		_, _, _             uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	proc := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	if ok, _, _ := proc.Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return math.MaxInt
	}
	return float64(status.availPaged)
}

func preferHugePages(unsafe.Pointer, int) {}
