package partition

// obliviousMethod is PowerGraph's greedy rule with a loader for each part, each of which
// knows only its own edges.
func obliviousMethod() method {
	return method{name: "oblivious", memory: (*graph).streamBytes, build: func(g *graph, _ []uint16) rule {
		return g.streamed(g.parts, equally)
	}}
}
