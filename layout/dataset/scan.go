package dataset

import (
	"context"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// edgesAtOnce is the most of one vertex's edges that ScanEdges shows at a time.
const edgesAtOnce = 1 << 15

// ScanEdges shows visit the edges of each vertex on one side, in order. Unlike a loop over
// [Dataset.Adjacency], it keeps none of the file in memory. A long row comes in several calls,
// and an empty one in none. The slices are valid only during the call.
func (d *Dataset) ScanEdges(
	ctx context.Context, side layout.Side, visit func(vertex int, neighbors []uint32, values []float32) error,
) error {
	file, edges := container.FileOf(d), d.edges[side]
	offsets := mapping.NewWindow(file.Region(), edges.Offsets, container.WalkStep)
	neighbors := mapping.NewWindow(file.Region(), edges.Neighbors, container.WalkStep)
	values := mapping.NewWindow(file.Region(), edges.Values, container.WalkStep)
	return file.Guard(func() error {
		for vertex := range d.info.Vertices[side] {
			for lo, end := int(offsets.At(vertex)), int(offsets.At(vertex+1)); lo < end; lo += edgesAtOnce {
				if ctx.Err() != nil {
					return context.Cause(ctx)
				}
				hi := min(lo+edgesAtOnce, end)
				if err := visit(vertex, neighbors.Slice(lo, hi), values.Slice(lo, hi)); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
