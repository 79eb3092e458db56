//go:build purego || !amd64

package linalg

var useAVX2 = false

// The stubs below let the dispatching code compile; useAVX2 keeps it from
// calling them.
const noAssembly = "linalg: built without assembly"

func dotAVX2(*float32, *float32, int) float32 {
	panic(noAssembly)
}

func axpbyAVX2(*float32, *float32, int, float32, float32) {
	panic(noAssembly)
}

func axpyDotAVX2(*float32, *float32, *float32, int, float32) float32 {
	panic(noAssembly)
}

func gatherDotAVX2(*float32, *float32, *float32, int, int, int, *uint32, int, int, *float32) (ok bool) {
	panic(noAssembly)
}

func gatherNormalAVX2(*float32, *float32, *float32, int, int, int, *uint32, int, int, *float32, float32) (sum float32, ok bool) {
	panic(noAssembly)
}

func gatherAxpyAVX2(*float32, *float32, *float32, int, int, int, *uint32, int, int) (ok bool) {
	panic(noAssembly)
}

func mulVecAVX2(*float32, *float32, *float32, int, int, int) {
	panic(noAssembly)
}

func packRowsAVX2(*float32, *float32, int, int, int, *uint32, int, *float32) (ok bool) {
	panic(noAssembly)
}

func gramStripAVX2(*float32, int, *float32, *float32, int, int, int, float32) {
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

func descendAVX2(*float32, *float32, *float32, *float32, int, int, int, *uint32, int, int, *float32, *float32) (squares float32, ok bool) {
	panic(noAssembly)
}
