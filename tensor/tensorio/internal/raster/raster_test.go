package raster

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/internal/host/hostmem"
)

// Each entry stores its own place in the destination, so a right load counts up.
func TestEveryOrderAndTileSize(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	lengths := []int{1, 2, 3, 7, 33, 70}
	for range 600 {
		var shape []int
		size := 1
		for range 1 + rng.IntN(5) {
			if n := lengths[rng.IntN(len(lengths))]; size*n < 20_000 {
				shape, size = append(shape, n), size*n
			}
		}
		layout := Layout{Type{Int, 4, HostBigEndian()}, shape, rng.Perm(len(shape)), nil}
		order := rng.Perm(len(shape))
		stored, index := make([]int32, size), make([]int, len(shape))
		for i := range stored {
			rest := i
			for _, mode := range slices.Backward(layout.Order) {
				index[mode], rest = rest%shape[mode], rest/shape[mode]
			}
			for _, mode := range order {
				stored[i] = stored[i]*int32(shape[mode]) + int32(index[mode])
			}
		}
		entries := []int{5, 64, 100, 1000, tileEntries}[rng.IntN(5)]
		for _, src := range []Source{{At: bytes.NewReader(hostmem.Bytes(stored))}, {Stream: bytes.NewReader(hostmem.Bytes(stored))}} {
			dst := slices.Repeat([]float32{-1}, size)
			err := load(t.Context(), dst, newPlan(layout, order, entries, src.At == nil), src, layout)
			for i, v := range dst {
				if err != nil || v != float32(i) {
					t.Fatalf("%v to order %v in tiles of %d: entry %d is %v, error %v", layout, order, entries, i, v, err)
				}
			}
		}
	}
}

func TestEveryHalf(t *testing.T) {
	for h := range 1 << 16 {
		exponent, fraction := h>>10&31, float64(h&1023)/1024
		want := math.Ldexp(1+fraction, exponent-15)
		switch {
		case exponent == 0:
			want = math.Ldexp(fraction, -14)
		case exponent == 31 && fraction == 0:
			want = math.Inf(1)
		case exponent == 31:
			want = math.NaN()
		}
		if h>>15 == 1 {
			want = -want
		}
		if got := float64(FromHalf(uint16(h))); got != want && (!math.IsNaN(got) || !math.IsNaN(want)) {
			t.Fatalf("%#04x: got %v, want %v", h, got, want)
		}
	}
}

func TestSourceThatEndsEarly(t *testing.T) {
	layout := Layout{TypeOf[float64](), []int{4}, COrder(1), nil}
	if Load(t.Context(), make([]float64, 4), COrder(1), Source{At: bytes.NewReader(make([]byte, 31))}, layout) == nil {
		t.Error("31 bytes passed for four float64")
	}
}
