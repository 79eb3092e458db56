//go:build !purego

// The NEON kernels. They take what their AVX2 namesakes take, and are written by hand,
// since avo has no arm64. Strides and widths are in bytes.

#include "textflag.h"

// The assembler lacks these instructions on four floats: Vd = Vn op Vm.
#define FADD4(m, n, d) WORD $(0x4e20d400 | (m)<<16 | (n)<<5 | (d))
#define FADDP4(m, n, d) WORD $(0x6e20d400 | (m)<<16 | (n)<<5 | (d))
#define FMUL4(m, n, d) WORD $(0x6e20dc00 | (m)<<16 | (n)<<5 | (d))

#define ZERO4(a, b, c, d) \
	VEOR a.B16, a.B16, a.B16; \
	VEOR b.B16, b.B16, b.B16; \
	VEOR c.B16, c.B16, c.B16; \
	VEOR d.B16, d.B16, d.B16

// DOT sets every lane of V0 to the product of R14 bytes, a multiple of 32, at R12 and at R13.
// It moves all three on, and uses V1 to V3 and V16 to V23.
#define DOT \
	ZERO4(V0, V1, V2, V3); \
by16: \
	CMP    $64, R14; \
	BLT    by8; \
	VLD1.P 64(R12), [V16.S4, V17.S4, V18.S4, V19.S4]; \
	VLD1.P 64(R13), [V20.S4, V21.S4, V22.S4, V23.S4]; \
	VFMLA  V16.S4, V20.S4, V0.S4; \
	VFMLA  V17.S4, V21.S4, V1.S4; \
	VFMLA  V18.S4, V22.S4, V2.S4; \
	VFMLA  V19.S4, V23.S4, V3.S4; \
	SUB    $64, R14; \
	B      by16; \
by8: \
	CBZ    R14, summed; \
	VLD1.P 32(R12), [V16.S4, V17.S4]; \
	VLD1.P 32(R13), [V20.S4, V21.S4]; \
	VFMLA  V16.S4, V20.S4, V0.S4; \
	VFMLA  V17.S4, V21.S4, V1.S4; \
summed: \
	FADD4(1, 0, 0); \
	FADD4(3, 2, 2); \
	FADD4(2, 0, 0); \
	FADDP4(0, 0, 0); \
	FADDP4(0, 0, 0)

// A gather kernel keeps m, stride, rows, the width, idx, n and reach in R0 to R6.
// ROW takes the next index into R7, and its row's address into R8. It first asks for the row 16 ahead.
#define ROW(line, near) \
	SUB     $1, R6; \
	CMP     $16, R6; \
	BLT     near; \
	MOVWU   64(R4), R7; \
	MADD    R1, R0, R7, R8; \
	ADD     R3, R8, R7; \
line: \
	PRFM    (R8), PLDL1KEEP; \
	ADD     $64, R8; \
	CMP     R7, R8; \
	BLO     line; \
near: \
	MOVWU.P 4(R4), R7; \
	CMP     R2, R7; \
	BHS     bad; \
	MADD    R1, R0, R7, R8

#define GATHER_ARGUMENTS \
	MOVD m+16(FP), R0; \
	MOVD stride+24(FP), R1; \
	MOVD rows+32(FP), R2; \
	MOVD idx+48(FP), R4; \
	MOVD n+56(FP), R5; \
	MOVD reach+64(FP), R6

// func dotAsm(x, y *float32, n int) float32
TEXT ·dotAsm(SB), NOSPLIT, $0-28
	MOVD x+0(FP), R12
	MOVD y+8(FP), R13
	MOVD n+16(FP), R0
	AND  $~7, R0, R14
	LSL  $2, R14
	AND  $7, R0
	DOT

single:
	CBZ     R0, done
	FMOVS.P 4(R12), F1
	FMOVS.P 4(R13), F2
	FMADDS  F1, F0, F2, F0
	SUB     $1, R0
	B       single

done:
	FMOVS F0, ret+24(FP)
	RET

// func axpbyAsm(y, x *float32, n int, a, b float32)
TEXT ·axpbyAsm(SB), NOSPLIT, $0-32
	MOVD  y+0(FP), R0
	MOVD  x+8(FP), R1
	MOVD  n+16(FP), R2
	FMOVS a+24(FP), F4
	FMOVS b+28(FP), F5
	VDUP  V4.S[0], V4.S4
	VDUP  V5.S[0], V5.S4

by8:
	CMP    $8, R2
	BLT    single
	VLD1   (R0), [V0.S4, V1.S4]
	VLD1.P 32(R1), [V2.S4, V3.S4]
	FMUL4(5, 0, 0)
	FMUL4(5, 1, 1)
	VFMLA  V2.S4, V4.S4, V0.S4
	VFMLA  V3.S4, V4.S4, V1.S4
	VST1.P [V0.S4, V1.S4], 32(R0)
	SUB    $8, R2
	B      by8

single:
	CBZ     R2, done
	FMOVS   (R0), F0
	FMOVS.P 4(R1), F2
	FMULS   F5, F0
	FMADDS  F2, F0, F4, F0
	FMOVS.P F0, 4(R0)
	SUB     $1, R2
	B       single

done:
	RET

// func gatherDotAsm(out, x, m *float32, stride, rows, width int, idx *uint32, n, reach int, bias *float32) (ok bool)
TEXT ·gatherDotAsm(SB), NOSPLIT, $0-81
	GATHER_ARGUMENTS
	MOVD width+40(FP), R3
	MOVD out+0(FP), R9
	MOVD x+8(FP), R10
	MOVD bias+72(FP), R11

edge:
	ROW(line, near)
	MOVD  R8, R12
	MOVD  R10, R13
	MOVD  R3, R14
	DOT
	CBZ   R11, added
	FMOVS (R11)(R7<<2), F1
	FADDS F1, F0

added:
	FMOVS.P F0, 4(R9)
	SUB     $1, R5
	CBNZ    R5, edge
	MOVD    $1, R5
	MOVB    R5, ok+80(FP)
	RET

bad:
	MOVB ZR, ok+80(FP)
	RET

// func gatherNormalAsm(y, x, m *float32, stride, rows, width int, idx *uint32, n, reach int, weights *float32, shift float32) (sum float32, ok bool)
TEXT ·gatherNormalAsm(SB), NOSPLIT, $0-93
	GATHER_ARGUMENTS
	MOVD  width+40(FP), R3
	MOVD  y+0(FP), R9
	MOVD  x+8(FP), R10
	MOVD  weights+72(FP), R11
	FMOVS shift+80(FP), F4
	FMOVS ZR, F5

edge:
	ROW(line, near)
	MOVD    R8, R12
	MOVD    R10, R13
	MOVD    R3, R14
	DOT
	FADDS   F4, F0
	CBZ     R11, weighted
	FMOVS.P 4(R11), F1
	FMULS   F1, F0

weighted:
	FADDS F0, F5
	VDUP  V0.S[0], V0.S4
	MOVD  R9, R13
	MOVD  R3, R14

add:
	VLD1.P 32(R8), [V16.S4, V17.S4]
	VLD1   (R13), [V20.S4, V21.S4]
	VFMLA  V16.S4, V0.S4, V20.S4
	VFMLA  V17.S4, V0.S4, V21.S4
	VST1.P [V20.S4, V21.S4], 32(R13)
	SUB    $32, R14
	CBNZ   R14, add
	SUB    $1, R5
	CBNZ   R5, edge
	FMOVS  F5, sum+88(FP)
	MOVD   $1, R5
	MOVB   R5, ok+92(FP)
	RET

bad:
	MOVB ZR, ok+92(FP)
	RET

// EACH_EIGHT does step for each eight columns of a strip of R3 bytes, with the registers that hold them.
#define EACH_EIGHT(step, end) \
	step(V16, V17); CMP $32, R3; BEQ end; \
	step(V18, V19); CMP $64, R3; BEQ end; \
	step(V20, V21); CMP $96, R3; BEQ end; \
	step(V22, V23); CMP $128, R3; BEQ end; \
	step(V24, V25); CMP $160, R3; BEQ end; \
	step(V26, V27); CMP $192, R3; BEQ end; \
	step(V28, V29); CMP $224, R3; BEQ end; \
	step(V30, V31); \
end:

#define LOAD(a, b) VLD1.P 32(R8), [a.S4, b.S4]
#define STORE(a, b) VST1.P [a.S4, b.S4], 32(R9)
#define ADD_ROW(a, b) LOAD(V1, V2); VFMLA V1.S4, V0.S4, a.S4; VFMLA V2.S4, V0.S4, b.S4

// func gatherAxpyAsm(y, coef, m *float32, stride, rows, cols int, idx *uint32, n, reach int) (ok bool)
TEXT ·gatherAxpyAsm(SB), NOSPLIT, $0-73
	GATHER_ARGUMENTS
	MOVD cols+40(FP), R3
	LSL  $2, R3
	MOVD y+0(FP), R9
	MOVD coef+8(FP), R10
	CMP  $32, R3
	BLT  narrow
	MOVD R9, R8
	EACH_EIGHT(LOAD, edge)
	ROW(line, near)
	VLD1R.P 4(R10), [V0.S4]
	EACH_EIGHT(ADD_ROW, added)
	SUB  $1, R5
	CBNZ R5, edge
	EACH_EIGHT(STORE, stored)
	B    done

narrow:
	ROW(narrowLine, narrowNear)
	FMOVS.P 4(R10), F0
	MOVD    ZR, R7

single:
	FMOVS  (R8)(R7), F1
	FMOVS  (R9)(R7), F2
	FMADDS F1, F2, F0, F2
	FMOVS  F2, (R9)(R7)
	ADD    $4, R7
	CMP    R3, R7
	BLT    single
	SUB    $1, R5
	CBNZ   R5, narrow

done:
	MOVD $1, R5
	MOVB R5, ok+72(FP)
	RET

bad:
	MOVB ZR, ok+72(FP)
	RET

#define OUTER(left, a, b) VFMLA V4.S4, left.S4, a.S4; VFMLA V5.S4, left.S4, b.S4

#define FINISH(a, b) \
	VLD1 (R12), [V4.S4, V5.S4]; \
	OUTER_BY_SIGN(a, b); \
	VST1 [V4.S4, V5.S4], (R13); \
	ADD  R3, R12; \
	ADD  R1, R13

#define OUTER_BY_SIGN(a, b) VFMLA a.S4, V6.S4, V4.S4; VFMLA b.S4, V6.S4, V5.S4

// func gramStripAsm(c *float32, cStride int, from *float32, fromStride int, a, b *float32, stride, n, cols int, sign float32)
TEXT ·gramStripAsm(SB), NOSPLIT, $0-76
	MOVD  c+0(FP), R0
	MOVD  cStride+8(FP), R1
	MOVD  from+16(FP), R2
	MOVD  fromStride+24(FP), R3
	MOVD  b+40(FP), R5
	MOVD  stride+48(FP), R6
	MOVD  cols+64(FP), R8
	FMOVS sign+72(FP), F6
	VDUP  V6.S[0], V6.S4

tile:
	ZERO4(V16, V17, V18, V19)
	ZERO4(V20, V21, V22, V23)
	MOVD a+32(FP), R12
	MOVD R5, R13
	MOVD n+56(FP), R7

product:
	CBZ   R7, finish
	VLD4R (R12), [V0.S4, V1.S4, V2.S4, V3.S4]
	VLD1  (R13), [V4.S4, V5.S4]
	OUTER(V0, V16, V17)
	OUTER(V1, V18, V19)
	OUTER(V2, V20, V21)
	OUTER(V3, V22, V23)
	ADD   R6, R12
	ADD   R6, R13
	SUB   $1, R7
	B     product

finish:
	MOVD R2, R12
	MOVD R0, R13
	FINISH(V16, V17)
	FINISH(V18, V19)
	FINISH(V20, V21)
	FINISH(V22, V23)
	ADD  $32, R0
	ADD  $32, R2
	ADD  $32, R5
	SUB  $8, R8
	CBNZ R8, tile
	RET
