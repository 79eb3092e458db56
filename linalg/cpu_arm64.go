//go:build !purego

package linalg

// Every arm64 processor has NEON.
var useAsm = true

//go:noescape
func dotAsm(x, y *float32, n int) float32

//go:noescape
func axpbyAsm(y, x *float32, n int, a, b float32)

//go:noescape
func gatherDotAsm(out, x, m *float32, stride, rows, width int, idx *uint32, n, reach int, bias *float32) (ok bool)

//go:noescape
func gatherNormalAsm(y, x, m *float32, stride, rows, width int, idx *uint32, n, reach int, weights *float32,
	shift float32) (sum float32, ok bool)

//go:noescape
func gatherAxpyAsm(y, coef, m *float32, stride, rows, cols int, idx *uint32, n, reach int) (ok bool)

//go:noescape
func gramStripAsm(c *float32, cStride int, from *float32, fromStride int, a, b *float32, stride, n, cols int,
	sign float32)
