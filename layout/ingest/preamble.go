package ingest

import (
	"bytes"
	"errors"
	"regexp"
	"strconv"
)

// preamble is what the comments above an edge list say of the graph.
type preamble struct {
	// source names the collection whose convention they follow.
	source     string
	undirected bool
	// vertices, if not 0, is how many there are, numbered from 1.
	vertices int
	edges    int64
}

var (
	konectLines = regexp.MustCompile(`^% *(sym|asym|bip)[ \t]+(\w+)[ \t]*(?:[\r\n]+% *(\d+)[ \t]+(\d+))?`)
	snapLine    = regexp.MustCompile(`(?i)^#\s*undirected graph\b`)
)

// readPreamble follows the handbook of KONECT, section 6, and SNAP's files.
func readPreamble(text []byte, graph bool) (preamble, error) {
	text = text[:min(len(text), 200)]
	if snapLine.Match(text) {
		return preamble{source: "SNAP", undirected: true}, nil
	}
	parts := konectLines.FindSubmatch(text)
	switch {
	case parts == nil:
		return preamble{}, nil
	case bytes.Equal(parts[2], []byte("dynamic")):
		return preamble{}, errors.New("it is a dynamic KONECT network, whose rows also remove edges; " +
			"write out the edges of one moment")
	case bytes.Equal(parts[1], []byte("bip")) && graph:
		return preamble{}, errors.New("it is a bipartite KONECT network, so 1 on the left is not 1 on the right; " +
			"read it as users and items, or give one side a prefix")
	}
	p := preamble{source: "KONECT", undirected: bytes.Equal(parts[1], []byte("sym"))}
	// The line of sizes is optional.
	p.edges, _ = strconv.ParseInt(string(parts[3]), 10, 64)
	if n, err := strconv.ParseInt(string(parts[4]), 10, 32); err == nil && graph {
		p.vertices = int(n)
	}
	return p, nil
}
