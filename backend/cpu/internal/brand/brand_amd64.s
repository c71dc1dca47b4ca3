//go:build !purego

#include "textflag.h"

// func cpuid(leaf uint32, registers *[16]byte)
TEXT ·cpuid(SB), NOSPLIT, $0-16
	MOVL leaf+0(FP), AX
	MOVQ registers+8(FP), DI
	XORL CX, CX
	CPUID
	MOVL AX, (DI)
	MOVL BX, 4(DI)
	MOVL CX, 8(DI)
	MOVL DX, 12(DI)
	RET
