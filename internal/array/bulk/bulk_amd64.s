//go:build !purego

#include "textflag.h"

// Y0 to Y9 hold the fields of the tallies at DI, two registers each. Y15 is zero.
#define EACH(move) \
	move(0, Y0); move(32, Y1); move(64, Y2); move(96, Y3); move(128, Y4); \
	move(160, Y5); move(192, Y6); move(224, Y7); move(256, Y8); move(288, Y9)
#define LOAD(at, r) VMOVUPD at(DI), r
#define STORE(at, r) VMOVUPD r, at(DI)

#define TALLY(x, min, max, sum, squares, zeros) \
	VMINPD min, x, min; \
	VMAXPD max, x, max; \
	VADDPD x, sum, sum; \
	VCMPPD $0, Y15, x, Y12; \
	VPSUBQ Y12, zeros, zeros; \
	VMULPD x, x, x; \
	VADDPD x, squares, squares

#define SCAN(widen, half) \
	VXORPD Y15, Y15, Y15; \
	EACH(LOAD); \
loop: \
	PREFETCHT0 2048(SI); \
	widen (SI), Y10; \
	widen half(SI), Y11; \
	TALLY(Y10, Y0, Y2, Y4, Y6, Y8); \
	TALLY(Y11, Y1, Y3, Y5, Y7, Y9); \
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
