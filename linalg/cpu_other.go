//go:build purego || !(amd64 || arm64)

package linalg

var useAsm = false

func dotAsm(*float32, *float32, int) float32 {
	panic(noAssembly)
}

func axpbyAsm(*float32, *float32, int, float32, float32) {
	panic(noAssembly)
}

func gatherDotAsm(*float32, *float32, *float32, int, int, int, *uint32, int, int, *float32) (ok bool) {
	panic(noAssembly)
}

func gatherNormalAsm(
	*float32, *float32, *float32, int, int, int, *uint32, int, int, *float32, float32,
) (sum float32, ok bool) {
	panic(noAssembly)
}

func gatherAxpyAsm(*float32, *float32, *float32, int, int, int, *uint32, int, int) (ok bool) {
	panic(noAssembly)
}

func gramStripAsm(*float32, int, *float32, int, *float32, *float32, int, int, int, float32) {
	panic(noAssembly)
}
