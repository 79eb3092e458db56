package dataset

import (
	"context"

	"github.com/cube3d/cube3d/internal/store/container"
)

// check verifies all that the engines take on trust. Checksums show only that a file is as it was written.
func (d *Dataset) check(ctx context.Context, f *container.File) error {
	if d.info.Undirected && d.info.Bipartite || d.info.Min > d.info.Max || d.info.Duplicates.Validate() != nil {
		return f.Damaged("its description makes no sense")
	}
	var lists [2]container.Lists
	for side, edges := range d.edges {
		ids := d.ids[side]
		err := container.CheckOffsets(ctx, f, ids.Offsets, len(ids.Text))
		if err == nil {
			lists[side], err = container.CheckLists(ctx, f, edges.Offsets, edges.Neighbors, d.info.Vertices[1-side])
		}
		if err != nil {
			return err
		}
		// Buffers are sized by it.
		if lists[side].Longest != d.info.MaxDegree[side] {
			return f.Damaged("its greatest degree is not the one that it states")
		}
	}
	if lists[0].Digest != lists[1].Digest {
		return f.Damaged("its edges by source are not its edges by target")
	}
	return nil
}
