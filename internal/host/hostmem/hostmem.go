// Package hostmem allocates large arrays. Go cannot recover from running out
// of memory, so a request is checked against what is free before it is made.
package hostmem

import (
	"fmt"
	"runtime/debug"
	"sync"
	"time"
	"unsafe"
)

const (
	// Requests below this many bytes, a huge page, are not worth the system calls.
	large = 2 << 20
	// Those from this many on are worth a collection, to reuse what has been dropped.
	huge = 64 << 20
	line = 64 // of the cache
)

// Check refuses a number of bytes that the machine, or its container, cannot
// supply. The error reads on from the name of whatever needs them.
func Check(bytes float64) error {
	if bytes < 8*large {
		return nil
	}
	allowance.Lock()
	defer allowance.Unlock()
	if allowance.bytes -= bytes; allowance.bytes > 0 && time.Since(allowance.since) < time.Second/10 {
		return nil
	}
	free := available()
	if allowance.bytes, allowance.since = (free-bytes)/8, time.Now(); bytes > free {
		return fmt.Errorf("needs %s of memory, but only %s is available", Format(bytes), Format(free))
	}
	return nil
}

// allowance is a small part of what was free a moment ago, for requests that need not ask again.
var allowance struct {
	sync.Mutex
	bytes float64
	since time.Time
}

// Within is [Check] under a user's limit as well, unless that is 0.
func Within(bytes, limit float64) error {
	if limit > 0 && bytes > limit {
		return fmt.Errorf("needs %s of memory, but is limited to %s", Format(bytes), Format(limit))
	}
	return Check(bytes)
}

// Available returns how many bytes the machine, or its container, can supply.
func Available() float64 { return available() }

// Make is [Aligned] after [Check].
func Make[T float32 | float64](n int) ([]T, error) {
	if err := Check(float64(n) * float64(unsafe.Sizeof(T(0)))); err != nil {
		return nil, err
	}
	return Aligned[T](n), nil
}

// Aligned returns n zeros that start on a cache line and, if they are many,
// lie in huge pages: faulting in small ones costs more than filling them.
func Aligned[T int32 | float32 | float64](n int) []T {
	size := int(unsafe.Sizeof(T(0)))
	if piece := fromArena(n * size); piece != nil {
		return unsafe.Slice((*T)(piece), n)
	} else if n*size >= huge {
		debug.FreeOSMemory() // or garbage would double the heap, and leave holes too small to use
	}
	s := make([]T, n+line/size)
	skip := int(-uintptr(unsafe.Pointer(&s[0]))%line) / size
	s = s[skip : skip+n : skip+n]
	if n*size >= large {
		preferHugePages(unsafe.Pointer(&s[0]), n*size)
	}
	return s
}

// Bytes returns the memory behind a slice of numbers.
func Bytes[E int | int8 | int16 | int32 | int64 | uint8 | uint16 | uint32 | uint64 | float32 | float64](s []E) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(E(0))))
}

// Format writes a number of bytes as 1.5 GiB.
func Format(bytes float64) string {
	unit := "bytes"
	for _, next := range []string{"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"} {
		if bytes < 1024 {
			break
		}
		bytes, unit = bytes/1024, next
	}
	return fmt.Sprintf("%.4g %s", bytes, unit)
}
