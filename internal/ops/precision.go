package ops

import "github.com/ntf-gpu/ntf/tensor"

// Epsilon returns the gap between 1 and the next number of precision T.
func Epsilon[T tensor.Float]() float64 {
	if Bytes[T]() == 4 {
		return 0x1p-23
	}
	return 0x1p-52
}

// Negligible returns the curvature below which dividing by it could overflow.
func Negligible[T tensor.Float]() float64 {
	if Bytes[T]() == 4 {
		return 0x1p-100
	}
	return 0x1p-800
}

// Vanishing returns the size below which products of two numbers would be
// denormal, and many times slower.
func Vanishing[T tensor.Float]() float64 {
	if Bytes[T]() == 4 {
		return 0x1p-55
	}
	return 0x1p-480
}

// Bytes returns the size of a number of precision T.
func Bytes[T tensor.Float]() int {
	if _, single := any(T(0)).(float32); single {
		return 4
	}
	return 8
}
