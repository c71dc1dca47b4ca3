//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// From byte n on, this is the shuffle that moves n bytes to the end of 16 and clears the others.
DATA toEnd<>+0(SB)/8, $-1
DATA toEnd<>+8(SB)/8, $-1
DATA toEnd<>+16(SB)/8, $0x0706050403020100
DATA toEnd<>+24(SB)/8, $0x0f0e0d0c0b0a0908
GLOBL toEnd<>(SB), RODATA|NOPTR, $32

// The line is at SI, and R8 has a bit for each character of its first 64 that is not a digit, and is still to come.
// NEXT moves on to the run of digits before the first of those: BX of them from R9 on. R10 is past that character, DX.
#define NEXT \
	MOVQ    R10, R9; \
	TZCNTQ  R8, BX; \
	BLSRQ   R8, R8; \
	MOVBLZX (SI)(BX*1), DX; \
	LEAQ    1(BX), R10; \
	SUBQ    R9, BX

// VALUE sets AX to that of n digits from R9 on, for n up to 16. It pairs them, and the pairs, and so on.
#define VALUE(n) \
	VPXOR      (SI)(R9*1), X8, X0; \
	VPSHUFB    (R11)(n*1), X0, X0; \
	VPMADDUBSW X10, X0, X0; \
	VPMADDWD   X11, X0, X0; \
	VPACKUSDW  X0, X0, X0; \
	VPMADDWD   X12, X0, X0; \
	VPMULUDQ   X13, X0, X1; \
	VPSRLQ     $32, X0, X0; \
	VPADDQ     X1, X0, X0; \
	VMOVQ      X0, AX

// WHOLE sets AX to the next run, which must have from 1 to most digits.
#define WHOLE(most) \
	NEXT; \
	LEAQ -1(BX), AX; \
	CMPQ AX, $most; \
	JAE  done; \
	VALUE(BX)

#define OTHERS(offset, r) \
	VPXOR     offset(SI), Y8, Y0; \
	VPADDUSB  Y9, Y0, Y0; \
	VPMOVMSKB Y0, r

#define REPEAT(word, x, y) \
	MOVL         $word, AX; \
	VMOVD        AX, x; \
	VPBROADCASTD x, y

// func plainLines(tens *[17]uint64, e *entryLines, values *decimals, indices [][]int32, k int, chunk []byte) (length, lines int)
TEXT ·plainLines(SB), NOSPLIT, $0-96
	REPEAT(0x30303030, X8, Y8)
	REPEAT(0x76767676, X9, Y9)
	REPEAT(0x010a010a, X10, X10)
	REPEAT(0x00010064, X11, X11)
	REPEAT(0x00012710, X12, X12)
	REPEAT(100000000, X13, X13)
	LEAQ toEnd<>(SB), R11
	MOVQ e+8(FP), DI
	MOVQ chunk_base+56(FP), SI
	XORL R12, R12 // the lines done

line:
	OTHERS(0, R8)
	OTHERS(32, AX)
	SHLQ $32, AX
	ORQ  AX, R8
	XORL R10, R10
	XORL CX, CX // the mode

index:
	WHOLE(16)
	SUBQ entryLines_base(DI), AX
	MOVQ entryLines_shape(DI), BX
	CMPQ AX, (BX)(CX*8)
	JAE  done
	MOVQ indices_base+24(FP), BX
	LEAQ (CX)(CX*2), R9
	MOVQ (BX)(R9*8), BX
	MOVQ k+48(FP), R9
	ADDQ R12, R9
	MOVL AX, (BX)(R9*4)
	INCQ CX
	CMPQ CX, indices_len+32(FP)
	JB   blank
	MOVL $1, R13 // the mantissa
	XORL R14, R14 // the exponent
	CMPB entryLines_ones(DI), $0
	JNE  end

blank:
	CMPB DX, $' '
	JEQ  field
	CMPB DX, $'\t'
	JNE  done

field:
	CMPQ CX, indices_len+32(FP)
	JB   index
	WHOLE(16)
	MOVQ AX, R13
	CMPB DX, $'.'
	JNE  exponent

	// There may be 19 digits in all. Those after the point come as up to 16, and the rest.
	MOVQ  BX, CX
	NEXT
	ADDQ  BX, CX
	CMPQ  CX, $19
	JA    done
	TESTQ BX, BX
	JLE   done
	SUBQ  BX, R14
	MOVL  $16, CX
	CMPQ  BX, CX
	CMOVQLT BX, CX
	SUBQ  CX, BX
	MOVQ  tens+0(FP), AX
	IMULQ (AX)(CX*8), R13
	VALUE(CX)
	ADDQ  AX, R13
	MOVQ  tens+0(FP), AX
	IMULQ (AX)(BX*8), R13
	ADDQ  CX, R9
	VALUE(BX)
	ADDQ  AX, R13

exponent:
	MOVL DX, AX
	ORL  $0x20, AX
	CMPB AX, $'e'
	JNE  end
	NEXT
	TESTQ BX, BX
	JNE  done
	MOVL $',', CX // which lies between + and -
	SUBQ DX, CX
	LEAQ 1(CX), AX
	TESTQ $~2, AX
	JNE  done
	WHOLE(4)
	IMULQ CX, AX
	ADDQ AX, R14
	LEAQ const_farthest(R14), AX
	CMPQ AX, $(2*const_farthest)
	JA   done

end:
	CMPB DX, $'\r'
	JNE  ended
	MOVBLZX (SI)(R10*1), DX
	INCQ R10

ended:
	CMPB DX, $'\n'
	JNE  done
	MOVQ values+16(FP), AX
	MOVQ R13, decimals_mantissas(AX)(R12*8)
	MOVQ R14, decimals_exponents(AX)(R12*8)
	ADDQ R10, SI
	INCQ R12
	MOVQ SI, AX
	SUBQ chunk_base+56(FP), AX
	CMPQ AX, chunk_len+64(FP)
	JAE  done
	CMPQ R12, $const_batch
	JB   line

done:
	SUBQ chunk_base+56(FP), SI
	MOVQ SI, length+80(FP)
	MOVQ R12, lines+88(FP)
	VZEROUPPER
	RET
