//go:build !purego

package bulk

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// These take n runs of lanes entries, and n is not 0.

//go:noescape
func scan64(t *tallies, v unsafe.Pointer, n int)

//go:noescape
func scan32(t *tallies, v unsafe.Pointer, n int)

//go:noescape
func narrow(dst, src unsafe.Pointer, n int, scale, offset float64)

// The next two return how many entries they have done.

func scanFast[T float32 | float64](t *tallies, v []T) int {
	switch {
	case !cpu.X86.HasAVX2 || len(v) < lanes:
		return 0
	case unsafe.Sizeof(v[0]) == 8:
		scan64(t, unsafe.Pointer(&v[0]), len(v)/lanes)
	default:
		scan32(t, unsafe.Pointer(&v[0]), len(v)/lanes)
	}
	return len(v) / lanes * lanes
}

func convertFast[S, T float32 | float64](dst []S, src []T, scale float64) int {
	if !cpu.X86.HasAVX2 || len(src) < lanes || unsafe.Sizeof(dst[0]) != 4 || unsafe.Sizeof(src[0]) != 8 {
		return 0
	}
	narrow(unsafe.Pointer(&dst[0]), unsafe.Pointer(&src[0]), len(src)/lanes, scale, offset)
	return len(src) / lanes * lanes
}

// These fill a strip of dst with n square tiles, a vector wide. Strides are in bytes.

//go:noescape
func transpose64(dst unsafe.Pointer, dstStride int, src unsafe.Pointer, srcStride, n int)

//go:noescape
func transpose32(dst unsafe.Pointer, dstStride int, src unsafe.Pointer, srcStride, n int)

var hasTiles = cpu.X86.HasAVX2

func transposeTiles[T float32 | float64](dst []T, dstStride int, src []T, srcStride, n int) {
	if unsafe.Sizeof(dst[0]) == 8 {
		transpose64(unsafe.Pointer(&dst[0]), 8*dstStride, unsafe.Pointer(&src[0]), 8*srcStride, n)
	} else {
		transpose32(unsafe.Pointer(&dst[0]), 4*dstStride, unsafe.Pointer(&src[0]), 4*srcStride, n)
	}
}
