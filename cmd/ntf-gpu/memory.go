package main

import (
	"fmt"
	"math"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
)

type memoryFlag struct {
	Memory byteCount `placeholder:"SIZE" help:"Hold at most this much at once, such as 512MiB or 8GB (default: what is free). A larger .npy file is met in slabs." json:"memory,omitempty"`
}

// A byteCount is written as a number and a unit.
type byteCount int64

func (b *byteCount) UnmarshalText(text []byte) error {
	lower := strings.ToLower(strings.TrimSpace(string(text)))
	digits := strings.TrimRight(lower, "kmgtib ")
	units := map[string]float64{"": 1, "b": 1}
	for i, prefix := range []string{"k", "m", "g", "t"} {
		binary := math.Pow(1024, float64(i+1))
		units[prefix], units[prefix+"ib"], units[prefix+"b"] = binary, binary, math.Pow(1000, float64(i+1))
	}
	v, err := strconv.ParseFloat(digits, 64)
	if v *= units[strings.TrimSpace(lower[len(digits):])]; err != nil || !(v >= 1 && v < math.MaxInt64) {
		return fmt.Errorf("give a size such as 512MiB or 8GB, not %q", text)
	}
	*b = byteCount(v)
	return nil
}

// limit returns the bytes that this process may hold, or 0 for what is free, and has
// the collector keep garbage from taking more.
func (f memoryFlag) limit(a *app) int64 {
	const runtimeBytes = 8 << 20
	limit := int64(f.Memory)
	if limit == 0 && a.sharing && a.team.LocalSize > 1 {
		limit = int64(hostmem.Available()) / int64(a.team.LocalSize)
	}
	if limit > 0 {
		debug.SetMemoryLimit(limit + runtimeBytes)
	}
	return limit
}
