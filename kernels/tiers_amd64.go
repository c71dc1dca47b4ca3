//go:build !purego

package kernels

import (
	"errors"

	"golang.org/x/sys/cpu"
)

func simdTiers[T Float]() []Tier[T] {
	// A feature is reported only if the operating system saves its registers.
	tier := func(name, needs string, f32, f64 *microKernels, has bool) Tier[T] {
		switch {
		case !has:
			return Tier[T]{Name: name, Err: errors.New("this processor lacks " + needs)}
		case sizeOf[T]() == 4:
			return Tier[T]{Name: name, Set: &simd[T]{*f32}}
		}
		return Tier[T]{Name: name, Set: &simd[T]{*f64}}
	}
	return []Tier[T]{
		tier("avx512", "AVX-512 (F, DQ and VL)", &avx512F32, &avx512F64, cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL),
		tier("avx2", "AVX2 with FMA", &avx2F32, &avx2F64, cpu.X86.HasAVX2 && cpu.X86.HasFMA),
	}
}
