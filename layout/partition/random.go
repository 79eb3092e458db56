package partition

// randomMethod hashes each edge, and puts its reverse with it.
func randomMethod() method {
	return method{name: "random", expect: formula.random, build: func(g *graph, _ []uint16) rule {
		return func(u, v uint32) int { return below(g.pairHash(u, v), g.parts) }
	}}
}

func (f formula) random(c *Statistics) {
	for _, side := range bothSides {
		f.anywhere(c, side)
	}
}
