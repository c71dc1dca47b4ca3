//go:build (amd64 || arm64) && !purego

package kernels

import (
	"math"
	"unsafe"
)

func (s *simd[T]) Divide(dst, a, b []T, alpha, least float64) {
	_, _ = a[len(dst)-1], b[len(dst)-1]
	s.divide(address(dst, 0), address(a, 0), address(b, 0), len(dst), alpha, least)
}

func (s *simd[T]) Share(dst, a, b []T, alpha, floor, steep, cut float64) {
	_, _ = a[len(dst)-1], b[len(dst)-1]
	s.share(address(dst, 0), address(a, 0), address(b, 0), len(dst), alpha, floor, steep, cut)
}

func (s *simd[T]) Stretch(dst, a, b []T, p, q, least float64) {
	_, _ = a[len(dst)-1], b[len(dst)-1]
	s.stretch(address(dst, 0), address(a, 0), address(b, 0), len(dst), p, q, least)
}

func (s *simd[T]) Deduct(dst, a, b []T) {
	_, _ = a[len(dst)-1], b[len(dst)-1]
	s.deduct(address(dst, 0), address(a, 0), address(b, 0), len(dst))
}

func (s *simd[T]) Log(v []T) { s.log(address(v, 0), tableOf[T](logTable32, logTable64), len(v)) }

func (s *simd[T]) Exp(v []T) { s.exp(address(v, 0), tableOf[T](expTable32, expTable64), len(v)) }

func tableOf[T Float](single []uint32, double []uint64) *byte {
	if sizeOf[T]() == 4 {
		return (*byte)(unsafe.Pointer(&single[0]))
	}
	return (*byte)(unsafe.Pointer(&double[0]))
}

func float32Bits(v float64) uint32 { return math.Float32bits(float32(v)) }

var (
	logTable32 = logTable(float32Bits, 23, 127, 5)
	logTable64 = logTable(math.Float64bits, 52, 1023, 11)
	expTable32 = expTable(float32Bits, 23, 8)
	expTable64 = expTable(math.Float64bits, 52, 14)
)

// logTable lists the constants that split a number into 2ᵉm, with m from √½ to √2,
// by its bits, and then those of
//
//	log = 2s(1 + s²/3 + s⁴/5 + …) + e log 2,  s = (m − 1)/(m + 1)
func logTable[B uint32 | uint64](bits func(float64) B, mantissa, bias, terms int) []B {
	whole, root := math.Ldexp(1, mantissa), bits(math.Sqrt(0.5)) // whole's last bit counts 1
	table := []B{bits(1) - root, bits(whole), bits(whole + float64(bias)), 1<<mantissa - 1, root, bits(1)}
	for k := terms - 1; k >= 0; k-- {
		table = append(table, bits(2/float64(2*k+1)))
	}
	return append(table, bits(math.Ln2))
}

// expTable lists the constants that split a number into e log 2 + r, for a whole e, and then those of
// exp r = 1 + r + r²/2 + …. Adding the first leaves e in the last bits, from where it is shifted to the exponent.
func expTable[B uint32 | uint64](bits func(float64) B, mantissa, terms int) []B {
	const short = 355.0 / 512 // near log 2, and its products with e are exact
	table := []B{bits(math.Ldexp(1.5, mantissa)), bits(math.Log2E), bits(-short), bits(short - math.Ln2)}
	for k := terms; k > 0; k-- {
		table = append(table, bits(1/math.Gamma(float64(k))))
	}
	return table
}
