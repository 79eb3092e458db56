package partition

// hdrfMethod is "high-degree replicated first" (Petroni and others): the greedy rule, but
// an edge would rather join the end that has had fewer edges so far.
func hdrfMethod() method {
	return method{name: "hdrf", memory: (*graph).streamBytes, build: func(g *graph, _ []uint16) rule {
		return g.streamed(1, func(seenU, seenV uint32) (u, v float64) {
			share := float64(seenU) / (float64(seenU) + float64(seenV))
			return 2 - share, 1 + share
		})
	}}
}
