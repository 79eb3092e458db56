package propagate

import (
	"cmp"
	"fmt"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Norm says how the adjacency matrix is scaled by D, the sums of its rows. Where a sum is 0, so is its inverse.
type Norm string

// The norms.
const (
	// Symmetric is D^-½ (A + I) D^-½.
	Symmetric Norm = "sym"
	// Row is D⁻¹ (A + I), the mean over the neighbours.
	Row Norm = "row"
	// None is A + I, their sum.
	None Norm = "none"
)

// maxHops keeps a slip of the keyboard from running for ever.
const maxHops = 10_000

// Options configures a propagation. The zero value is one hop, as in a graph convolution.
type Options struct {
	// Hops is K. The default is 1.
	Hops int
	// Norm defaults to Symmetric.
	Norm Norm
	// NoSelfLoops leaves out I. The graph's own self-loops are always left out.
	NoSelfLoops bool
	// Weighted takes the edges' values for A. Otherwise each edge counts as 1.
	Weighted bool
	// Teleport is T, from 0 to 1. Each hop is (1 − T)·Â·Y + T·X.
	Teleport float64
	// EveryHop has [Stream] give the result of each hop, and not only of the last.
	EveryHop bool
	// ByLayer loads X a layer at a time, however it is stored. On a cluster, each
	// process then reads only its own columns.
	ByLayer bool

	// Checkpoint names a folder in which the features are saved every CheckpointEvery hops, by default 1.
	// Resume goes on from there, if there is a checkpoint.
	Checkpoint      string
	CheckpointEvery int
	Resume          bool

	// OnStart is called before the first hop, with the number that a checkpoint has done. OnHop is called each time
	// that another hop's worth of the work is done. It must not use the engine.
	OnStart, OnHop func(hops int)
}

func (o Options) hops() int  { return max(o.Hops, 1) }
func (o Options) norm() Norm { return cmp.Or(o.Norm, Symmetric) }

// stride is how many hops a layer takes before the whole vectors are needed.
func (o Options) stride() int {
	switch {
	case o.EveryHop:
		return 1
	case o.Checkpoint != "":
		return min(max(o.CheckpointEvery, 1), o.hops())
	}
	return o.hops()
}

// Validate reports options that no graph could satisfy.
func (o Options) Validate() error {
	switch norm := o.norm(); {
	case o.Hops < 0 || o.Hops > maxHops:
		return fmt.Errorf("the hops cannot be %d; use 1 to %d", o.Hops, maxHops)
	case norm != Symmetric && norm != Row && norm != None:
		return fmt.Errorf("unknown norm %q; use sym, row or none", norm)
	case !(o.Teleport >= 0 && o.Teleport <= 1):
		return fmt.Errorf("the teleport cannot be %v; use a number from 0 to 1", o.Teleport)
	case o.CheckpointEvery < 0:
		return fmt.Errorf("the hops between checkpoints cannot be %d; use 1 or more", o.CheckpointEvery)
	case o.Checkpoint == "" && (o.Resume || o.CheckpointEvery > 0):
		return option.Errorf("there is no folder for checkpoints; name one with Options.Checkpoint")
	case o.Checkpoint != "" && o.EveryHop:
		return option.Errorf("a checkpoint holds only one hop; leave out Options.Checkpoint or Options.EveryHop")
	}
	return nil
}

// Check is Validate for a graph, and features of a size.
func (o Options) Check(info dataset.Info, rows, cols int) error {
	switch vertices := info.Vertices[layout.U]; {
	case info.Bipartite:
		return option.Errorf("the dataset has two sets of vertices; import it again with Options.Graph")
	case rows != vertices:
		return fmt.Errorf("the graph has %d vertices and X has %d rows; give X a row for each vertex", vertices, rows)
	case cols < 1:
		return fmt.Errorf("the features are %d x %d; give them at least one column", rows, cols)
	case o.Weighted && info.Min < 0 && o.norm() != None:
		return option.Errorf("an edge has the negative weight %v, which cannot be normalised; "+
			"leave out Options.Weighted, or set Options.Norm to none", info.Min)
	}
	return o.Validate()
}
