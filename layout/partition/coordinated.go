package partition

// coordinatedMethod is PowerGraph's greedy rule with one table for all loaders: an edge
// goes to a part that has both its ends, or else one, or else to the emptiest.
func coordinatedMethod() method {
	return method{name: "coordinated", memory: (*graph).streamBytes, build: func(g *graph, _ []uint16) rule {
		return g.streamed(1, equally)
	}}
}

func equally(_, _ uint32) (u, v float64) { return 1, 1 }
