// Package linalg holds the float32 kernels that UPPS programs are built from.
//
// Each kernel has an AVX2+FMA form and a pure Go twin, or is made of those that have. The hottest have AVX-512 and NEON
// forms too. The best that the processor has is chosen at run time; the build tag purego
// leaves only the twins, and GODEBUG=cpu.avx512f=off rules out AVX-512. The forms round
// differently, so they agree to float32 precision and not bit for bit. Each one always
// gives the same bits for the same input.
//
// The Gather kernels take a matrix and a list of row indices, which is how a
// vertex sees its neighbours. They prefetch the rows named in the list's spare
// capacity, so pass a slice of the whole edge list and not a copy.
//
// Kernels accept any width. Those that take a [Matrix] are fastest when its
// width is a multiple of [Lanes]: pad with zeros using [Pad].
//
// An output must not overlap an input unless the kernel says so. A length that
// is too short or an index out of range panics, as it would for a slice.
package linalg

//go:generate go run -C ../internal/tools ./asmgen -out ../../linalg/kernels_amd64.s -stubs ../../linalg/kernels_amd64.go -pkg linalg
