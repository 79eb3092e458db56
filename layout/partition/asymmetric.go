package partition

// asymmetricMethod hashes each edge, and its reverse apart from it.
func asymmetricMethod() method {
	return method{name: "asymmetric", expect: formula.random, build: func(g *graph, _ []uint16) rule {
		return func(u, v uint32) int { return below(mix(mix(uint64(u)+1)+uint64(v)), g.parts) }
	}}
}
