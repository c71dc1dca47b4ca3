//go:build !purego

#include "textflag.h"

// Y0 to Y9, Y13 and Y14 hold the fields of the tallies at DI, two registers each. Y15 is zero.
#define EACH(move) \
	move(0, Y0); move(32, Y1); move(64, Y2); move(96, Y3); move(128, Y4); \
	move(160, Y5); move(192, Y6); move(224, Y7); move(256, Y8); move(288, Y9); move(320, Y13); move(352, Y14)
#define LOAD(at, r) VMOVUPD at(DI), r
#define STORE(at, r) VMOVUPD r, at(DI)

#define TALLY(x, min, max, sum, squares, zeros, negatives) \
	VMINPD min, x, min; \
	VMAXPD max, x, max; \
	VADDPD x, sum, sum; \
	VCMPPD $0, Y15, x, Y12; \
	VPSUBQ Y12, zeros, zeros; \
	VCMPPD $1, Y15, x, Y12; \
	VPSUBQ Y12, negatives, negatives; \
	VMULPD x, x, x; \
	VADDPD x, squares, squares

#define SCAN(widen, half) \
	VXORPD Y15, Y15, Y15; \
	EACH(LOAD); \
loop: \
	PREFETCHT0 2048(SI); \
	widen (SI), Y10; \
	widen half(SI), Y11; \
	TALLY(Y10, Y0, Y2, Y4, Y6, Y8, Y13); \
	TALLY(Y11, Y1, Y3, Y5, Y7, Y9, Y14); \
	ADDQ $(2*half), SI; \
	DECQ CX; \
	JNZ  loop; \
	EACH(STORE); \
	VZEROUPPER

// func scan64(t *tallies, v unsafe.Pointer, n int)
TEXT ·scan64(SB), NOSPLIT, $0-24
	MOVQ t+0(FP), DI
	MOVQ v+8(FP), SI
	MOVQ n+16(FP), CX
	SCAN(VMOVUPD, 32)
	RET

// func scan32(t *tallies, v unsafe.Pointer, n int)
TEXT ·scan32(SB), NOSPLIT, $0-24
	MOVQ t+0(FP), DI
	MOVQ v+8(FP), SI
	MOVQ n+16(FP), CX
	SCAN(VCVTPS2PD, 16)
	RET

#define NARROW(from, to) \
	VMULPD     from(SI), Y0, Y2; \
	VADDPD     Y1, Y2, Y2; \
	VSUBPD     Y1, Y2, Y2; \
	VCVTPD2PSY Y2, X2; \
	VMOVUPS    X2, to(DI)

// func narrow(dst, src unsafe.Pointer, n int, scale, offset float64)
TEXT ·narrow(SB), NOSPLIT, $0-40
	MOVQ         dst+0(FP), DI
	MOVQ         src+8(FP), SI
	MOVQ         n+16(FP), CX
	VBROADCASTSD scale+24(FP), Y0
	VBROADCASTSD offset+32(FP), Y1

loop:
	PREFETCHT0 2048(SI)
	NARROW(0, 0)
	NARROW(32, 16)
	ADDQ $64, SI
	ADDQ $32, DI
	DECQ CX
	JNZ  loop
	VZEROUPPER
	RET

// Rows of dst lie R8 apart, and those of src R9. R10 and R11 are three times those.
#define STRIDES \
	LEAQ (R8)(R8*2), R10; \
	LEAQ (R9)(R9*2), R11

// HALVES loads half a row at SI, and above it the same half of the row at DX.
#define HALVES(low, high, x, y) \
	VMOVUPS     low, x; \
	VINSERTF128 $1, high, y, y

// PAIR64 writes two rows of a tile, from the half of its source that starts so many bytes in.
#define PAIR64(at, first, second) \
	HALVES(at(SI), at(DX), X0, Y0); \
	HALVES(at(SI)(R9*1), at(DX)(R9*1), X1, Y1); \
	VUNPCKLPD Y1, Y0, Y2; \
	VUNPCKHPD Y1, Y0, Y3; \
	VMOVUPD   Y2, first; \
	VMOVUPD   Y3, second

// func transpose64(dst unsafe.Pointer, dstStride int, src unsafe.Pointer, srcStride, n int)
TEXT ·transpose64(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ dstStride+8(FP), R8
	MOVQ src+16(FP), SI
	MOVQ srcStride+24(FP), R9
	MOVQ n+32(FP), CX
	STRIDES

loop:
	LEAQ (SI)(R9*2), DX
	PAIR64(0, (DI), (DI)(R8*1))
	PAIR64(16, (DI)(R8*2), (DI)(R10*1))
	LEAQ (SI)(R9*4), SI
	ADDQ $32, DI
	DECQ CX
	JNZ  loop
	VZEROUPPER
	RET

// FOUR32 likewise writes four rows, from to on.
#define FOUR32(at, to) \
	HALVES(at(SI), at(DX), X0, Y0); \
	HALVES(at(SI)(R9*1), at(DX)(R9*1), X1, Y1); \
	HALVES(at(SI)(R9*2), at(DX)(R9*2), X2, Y2); \
	HALVES(at(SI)(R11*1), at(DX)(R11*1), X3, Y3); \
	VUNPCKLPS Y1, Y0, Y4; \
	VUNPCKHPS Y1, Y0, Y5; \
	VUNPCKLPS Y3, Y2, Y6; \
	VUNPCKHPS Y3, Y2, Y7; \
	VUNPCKLPD Y6, Y4, Y0; \
	VUNPCKHPD Y6, Y4, Y1; \
	VUNPCKLPD Y7, Y5, Y2; \
	VUNPCKHPD Y7, Y5, Y3; \
	VMOVUPS   Y0, (to); \
	VMOVUPS   Y1, (to)(R8*1); \
	VMOVUPS   Y2, (to)(R8*2); \
	VMOVUPS   Y3, (to)(R10*1)

// func transpose32(dst unsafe.Pointer, dstStride int, src unsafe.Pointer, srcStride, n int)
TEXT ·transpose32(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ dstStride+8(FP), R8
	MOVQ src+16(FP), SI
	MOVQ srcStride+24(FP), R9
	MOVQ n+32(FP), CX
	STRIDES

loop:
	LEAQ (SI)(R9*4), DX
	LEAQ (DI)(R8*4), BX
	FOUR32(0, DI)
	FOUR32(16, BX)
	LEAQ (SI)(R9*8), SI
	ADDQ $32, DI
	DECQ CX
	JNZ  loop
	VZEROUPPER
	RET
