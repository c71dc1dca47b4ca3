package raster

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
	"unsafe"

	"github.com/ntf-gpu/ntf/tensor"
)

// Kind is a family of number types.
type Kind string

// The kinds.
const (
	Bool  Kind = "bool"
	Int   Kind = "int"
	Uint  Kind = "uint"
	Float Kind = "float"
)

// Type is the encoding of one entry.
type Type struct {
	Kind      Kind
	Size      int // bytes
	BigEndian bool
}

// TypeOf returns the encoding of T in memory.
func TypeOf[T tensor.Float]() Type {
	return Type{Float, int(unsafe.Sizeof(T(0))), HostBigEndian()}
}

// HostBigEndian gives the byte order of this processor.
func HostBigEndian() bool { return binary.NativeEndian.Uint16([]byte{0, 1}) == 1 }

// Valid says whether [Load] can convert the type.
func (t Type) Valid() bool {
	switch t.Size {
	case 1:
		return t.Kind != Float
	case 2, 4, 8:
		return t.Kind != Bool
	}
	return false
}

// String gives the type's usual name, such as uint16.
func (t Type) String() string {
	if t.Kind == Bool {
		return string(Bool)
	}
	return string(t.Kind) + strconv.Itoa(8*t.Size)
}

type number interface {
	int8 | int16 | int32 | int64 | uint8 | uint16 | uint32 | uint64 | float32 | float64
}

// View is the reverse of hostmem.Bytes; raw must be aligned for S.
func View[S number](raw []byte) []S {
	return unsafe.Slice((*S)(unsafe.Pointer(unsafe.SliceData(raw))), len(raw)/int(unsafe.Sizeof(S(0))))
}

func swapBytes(raw []byte, size int) {
	switch size {
	case 2:
		s := View[uint16](raw)
		for i, v := range s {
			s[i] = bits.ReverseBytes16(v)
		}
	case 4:
		s := View[uint32](raw)
		for i, v := range s {
			s[i] = bits.ReverseBytes32(v)
		}
	case 8:
		s := View[uint64](raw)
		for i, v := range s {
			s[i] = bits.ReverseBytes64(v)
		}
	}
}

// convert decodes raw, which is in the host's byte order. For float64, the only
// type that can leave the range of T, it returns the largest finite magnitude.
func convert[T tensor.Float](dst []T, raw []byte, t Type) (largest float64) {
	t.BigEndian = false
	switch t {
	case Type{Kind: Bool, Size: 1}:
		for i, v := range raw {
			dst[i] = T(min(v, 1))
		}
	case Type{Kind: Int, Size: 1}:
		cast(dst, View[int8](raw))
	case Type{Kind: Int, Size: 2}:
		cast(dst, View[int16](raw))
	case Type{Kind: Int, Size: 4}:
		cast(dst, View[int32](raw))
	case Type{Kind: Int, Size: 8}:
		cast(dst, View[int64](raw))
	case Type{Kind: Uint, Size: 1}:
		cast(dst, raw)
	case Type{Kind: Uint, Size: 2}:
		cast(dst, View[uint16](raw))
	case Type{Kind: Uint, Size: 4}:
		cast(dst, View[uint32](raw))
	case Type{Kind: Uint, Size: 8}:
		cast(dst, View[uint64](raw))
	case Type{Kind: Float, Size: 2}:
		for i, v := range View[uint16](raw) {
			dst[i] = T(FromHalf(v))
		}
	case Type{Kind: Float, Size: 4}:
		cast(dst, View[float32](raw))
	case Type{Kind: Float, Size: 8}:
		for i, v := range View[float64](raw) {
			dst[i] = T(v)
			if a := math.Abs(v); a > largest && a <= math.MaxFloat64 {
				largest = a
			}
		}
	}
	return largest
}

func cast[T tensor.Float, S number](dst []T, src []S) {
	dst = dst[:len(src)]
	for i, v := range src {
		dst[i] = T(v)
	}
}

// FromHalf widens an IEEE binary16: 1 sign, 5 exponent and 10 fraction bits.
func FromHalf(h uint16) float32 {
	sign, rest := uint32(h&0x8000)<<16, uint32(h&0x7fff)
	switch rest >> 10 {
	case 0: // zero or subnormal
		return math.Float32frombits(sign | math.Float32bits(float32(rest)*0x1p-24))
	case 31: // Inf or NaN
		return math.Float32frombits(sign | 0xff<<23 | rest<<13)
	}
	return math.Float32frombits(sign | (rest<<13 + (127-15)<<23))
}
