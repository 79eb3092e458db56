// Package kernel holds the float32 kernels, in assembly and in pure Go. Package linalg
// offers the general ones, and states the rules that all follow. The rest are shaped
// by one algorithm and by today's processors, so they must be free to change.
package kernel

//go:generate go run -C ../tools ./asmgen -out ../kernel/kernels_amd64.s -stubs ../kernel/kernels_amd64.go -pkg kernel
