//go:build !linux

package hostmem

import (
	"math"
	"os"
)

// Map returns nil here, so that the file is read instead.
func Map(*os.File, int64, int) (mapped []byte, unmap func()) { return nil, nil }

// DiskFree is not known here.
func DiskFree(string) float64 { return math.Inf(1) }

func lease(*os.File, int64, int) (borrowed []byte, end func() error) { return nil, nil }
