package dataset

import (
	"cmp"
	"context"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/layout"
)

// cancelStep is how many items are merged between checks for cancellation.
const cancelStep = 1 << 16

// merger takes the runs on disk through steps 2 to 4.
type merger struct {
	*spilled
	group   Group
	tempDir string
	ids     [2]*numbering
	// sorted has the runs' records, by each side.
	sorted [2]*safefile.Scratch
	files  []*safefile.Scratch
}

// scratch returns a file that lasts at most as long as the merge, or sets *failure.
func (m *merger) scratch(failure *error) *safefile.Scratch {
	file, err := safefile.NewScratch(m.tempDir)
	*failure = cmp.Or(*failure, err)
	m.files = append(m.files, file)
	return file
}

func (m *merger) close() {
	for _, file := range m.files {
		file.Close()
	}
}

// writeMerged writes a dataset whose runs are on disk.
func (b *Builder) writeMerged(ctx context.Context, w *container.Writer, info *Info) error {
	if err := b.spillRun(); err != nil {
		return err
	}
	m := &merger{spilled: b.spilled, group: b.opts.Group, tempDir: b.opts.TempDir}
	defer m.close()
	runs, err := prefixSums(m.group, int64(len(m.runs)))
	if err != nil {
		return err
	}
	if err := b.checkRuns(runs[m.group.Size()]); err != nil {
		return err
	}
	for _, side := range b.idSides() {
		m.ids[side], err = m.numberIDs(ctx, w, side)
		if err != nil {
			return err
		}
	}
	if b.opts.Graph {
		m.ids[layout.V] = m.ids[layout.U]
	}
	for side, ids := range m.ids {
		info.Vertices[side] = ids.count()
		m.sorted[side] = m.scratch(&err)
	}
	for run := 0; run < len(m.runs) && err == nil; run++ {
		err = b.sortRun(ctx, m, run)
	}
	m.file.Close()
	for _, side := range []layout.Side{layout.V, layout.U} {
		if err == nil {
			err = m.mergeEdges(ctx, w, info, side)
		}
	}
	if err != nil {
		return err
	}
	rows, err := prefixSums(m.group, m.edges)
	info.Repeats = rows[len(rows)-1] - info.Edges
	return err
}

// checkRuns refuses more runs than can be merged. That takes a buffer to read and one to write for each.
func (b *Builder) checkRuns(runs int64) error {
	if runs*2*spill.MinBuffer > (b.opts.Memory-budget.Reserve)/2 {
		return budget.TooSmall{Limit: b.opts.Memory, Need: 2 * b.opts.Memory}
	}
	return nil
}
