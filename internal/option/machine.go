package option

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Machine says where to compute.
type Machine struct {
	Backend string `go:"auto.Open" default:"auto" placeholder:"NAME" help:"auto (the default), cpu, cpu:TIER, cuda, cuda:N, or several GPUs together as cuda:0,1 or cuda:all; see the backends command." json:"backend"`
	Threads int    `go:"auto.Threads" placeholder:"N" help:"How many threads (default: all cores). The result does not depend on it." json:"threads,omitempty"`
	Width
}

// Width is that of a number. In Go it is a type argument.
type Width struct {
	Precision int `go:"float" default:"64" enum:"32,64" placeholder:"BITS" help:"64 (the default) or 32, which takes half the memory." json:"precision"`
}

// Budget limits the memory.
type Budget struct {
	Memory ByteCount `go:"Options.Memory" fact:"-" placeholder:"SIZE" help:"Hold at most this much at once, such as 512MiB or 8GB (default: what is free). A larger .npy file is met in slabs." json:"memory,omitempty"`
}

// A ByteCount is written as a number and a unit.
type ByteCount int64

// UnmarshalText reads one.
func (b *ByteCount) UnmarshalText(text []byte) error {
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
	*b = ByteCount(v)
	return nil
}

// UnmarshalJSON also reads the bare number that a model file holds.
func (b *ByteCount) UnmarshalJSON(text []byte) error {
	return b.UnmarshalText([]byte(strings.Trim(string(text), `"`)))
}
