//go:build purego || !amd64

package linalg

var useAVX2, useAVX512 = false, false

// Stubs let the dispatching code compile; the variables keep it from calling them.
const noAssembly = "linalg: built without this assembly"

func axpyDotAVX2(*float32, *float32, *float32, int, float32) float32 {
	panic(noAssembly)
}

func mulVecAVX2(*float32, *float32, *float32, int, int, int) {
	panic(noAssembly)
}

func packRowsAVX2(*float32, *float32, int, int, int, *uint32, int, *float32) (ok bool) {
	panic(noAssembly)
}

func scorePanelAVX2(*float32, *uint16, *float32, *float32, *float32, *float32, int, int, int) {
	panic(noAssembly)
}

func blockSystemAVX2(*float32, *float32, *float32, int, int, *uint32, int, int, *float32, *float32) (ok bool) {
	panic(noAssembly)
}

func solveBlockAVX2(*float32, *float32, *float32) {
	panic(noAssembly)
}

func gatherUpdateAVX2(*float32, *float32, *float32, int, int, int, *uint32, int, int, *float32, float32) (ok bool) {
	panic(noAssembly)
}

func ridgeRowAVX2(
	*float32, *float32, *float32, int, int, int, *uint32, int, *float32, *float32, *float32, *float32, int, int, int,
	float32, float32, float32, float32,
) (loss, fall, norm float32, newAhead int, ok bool) {
	panic(noAssembly)
}

func descendAVX2(
	*float32, *float32, *float32, *float32, int, int, int, *uint32, int, int, *float32, *float32,
) (squares float32, ok bool) {
	panic(noAssembly)
}

func gatherDotAVX512(*float32, *float32, *float32, int, int, int, *uint32, int, int, *float32) (ok bool) {
	panic(noAssembly)
}

func gatherNormalAVX512(
	*float32, *float32, *float32, int, int, int, *uint32, int, int, *float32, float32,
) (sum float32, ok bool) {
	panic(noAssembly)
}

func gatherAxpyAVX512(*float32, *float32, *float32, int, int, int, *uint32, int, int) (ok bool) {
	panic(noAssembly)
}

func mulVecAVX512(*float32, *float32, *float32, int, int, int) {
	panic(noAssembly)
}

func gramStripAVX512(*float32, int, *float32, int, *float32, *float32, int, int, int, float32) {
	panic(noAssembly)
}

func scorePanelAVX512(*float32, *uint32, *float32, *float32, *float32, *float32, int, int, int) {
	panic(noAssembly)
}

func descendAVX512(
	*float32, *float32, *float32, *float32, int, int, int, *uint32, int, int, *float32, *float32,
) (squares float32, ok bool) {
	panic(noAssembly)
}

func factorStripAVX2(*float32, int, int) {
	panic(noAssembly)
}

func mulAddRowsAVX2(*float32, *float32, *float32, int, int, int, int, int) {
	panic(noAssembly)
}
