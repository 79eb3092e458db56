package dataset

import (
	"cmp"
	"context"
	"sync"

	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// Options says how a dataset is built. The zero value builds a bipartite graph
// in a scratch file that vanishes when the dataset is closed.
type Options struct {
	// Path, if set, is where the dataset is stored. It is written atomically,
	// and replaces only another dataset.
	Path string
	// Graph puts sources and targets in one id space.
	Graph bool
	// Undirected implies Graph, and adds each edge in both directions.
	Undirected bool
	// Unweighted records that the values are only counts of rows.
	Unweighted bool
	// Duplicates merges repeated pairs. The default is Sum if Unweighted is
	// set, and otherwise Last.
	Duplicates Duplicates
	// Memory bounds the whole process's resident memory, in bytes. Edges and ids
	// that do not fit are sorted on disk. The default is what is available.
	Memory int64
	// Threads defaults to every core.
	Threads int
	// TempDir holds scratch files. The default is os.TempDir.
	TempDir string
	// Group, if set, builds the dataset together. Each process adds edges of its own, and then calls Build.
	// The result is that of one process that added them all, in order of rank. With a Path, rank 0 writes
	// it and the others get nil. Without one they all get it.
	Group Group
}

// Builder collects edges for a dataset. But for Prepare, it is not safe for concurrent use.
type Builder struct {
	opts Options
	run  *run
	// room is the memory for one run.
	room    int64
	spilled *spilled
	// ids guards the run's dictionaries between Prepare and AddBatch.
	ids sync.RWMutex
}

// NewBuilder returns an empty builder. End it with Build or Discard.
func NewBuilder(opts Options) *Builder {
	opts.Threads = parallel.Threads(opts.Threads)
	opts.Graph = opts.Graph || opts.Undirected
	opts.Memory = budget.Resolve(opts.Memory)
	opts.Group = collective.Or(opts.Group)
	// A sixteenth is left for whatever is parsing the input.
	room := opts.Memory - budget.Reserve - opts.Memory/16
	return &Builder{opts: opts, room: room, run: newRun(opts, room)}
}

// SetUnweighted changes Options.Unweighted, for a reader that learns it late.
func (b *Builder) SetUnweighted(unweighted bool) { b.opts.Unweighted = unweighted }

// Add adds an edge from u to v. It does not keep the slices.
func (b *Builder) Add(u, v []byte, value float32) error {
	if !isFinite(value) {
		return errNotFinite(u, v, value)
	}
	if err := b.makeRoom(0); err != nil {
		return err
	}
	return b.run.add(u, v, value)
}

// makeRoom moves the run to disk, if it would be full with so many more bytes.
func (b *Builder) makeRoom(more int64) error {
	if b.run.cost+more < b.room {
		return nil
	}
	if err := budget.Check(b.opts.Memory); err != nil {
		return err
	}
	return b.spillRun()
}

// CheckDisk fails if there is no room to build a dataset of so many rows in all, supposing
// that the rest are like those added so far.
func (b *Builder) CheckDisk(rows int64) error {
	if b.opts.Undirected {
		rows *= 2
	}
	need := budget.Disk{TempDir: b.opts.TempDir, Path: b.opts.Path}
	if g := b.opts.Group; g.Rank() == 0 {
		need.Output = rows * 16 * int64(g.Size())
	}
	if b.onDisk() || rows*edgeCost > b.room {
		need.Scratch = rows * spillBytes
	}
	return need.Check()
}

// onDisk reports whether the runs will be merged from scratch files.
func (b *Builder) onDisk() bool { return b.spilled != nil || b.opts.Group.Size() > 1 }

// AddVertex makes sure that a vertex exists, even if no edge touches it.
func (b *Builder) AddVertex(side layout.Side, id []byte) error {
	if err := b.makeRoom(0); err != nil {
		return err
	}
	return b.run.addVertex(side, id)
}

// Discard frees what was added. It does nothing after Build.
func (b *Builder) Discard() {
	b.run.close()
	b.spilled.close()
	b.spilled = nil
}

// Build writes the dataset, opens it and empties the builder.
func (b *Builder) Build(ctx context.Context) (d *Dataset, err error) {
	defer b.Discard()
	err = collective.Run(ctx, b.opts.Group, func(ctx context.Context) error {
		f, err := b.write(ctx)
		if err == nil && b.opts.Path == "" {
			f, err = broadcast(ctx, b.opts.Group, f, b.opts.TempDir)
		}
		if f != nil {
			d, err = fromFile(f)
		}
		return err
	})
	return d, err
}

// write returns no file on the ranks but 0.
func (b *Builder) write(ctx context.Context) (*container.File, error) {
	if err := b.run.flush(); err != nil {
		return nil, err
	}
	if err := b.agreeOnOptions(); err != nil {
		return nil, err
	}
	if b.opts.Unweighted {
		b.opts.Duplicates = cmp.Or(b.opts.Duplicates, Sum)
	}
	b.opts.Duplicates = cmp.Or(b.opts.Duplicates, Last)
	if err := cmp.Or(b.opts.Duplicates.Validate(), budget.Check(b.opts.Memory)); err != nil {
		return nil, err
	}
	at := container.Place{Path: b.opts.Path, Scratch: true, TempDir: b.opts.TempDir, Discard: b.opts.Group.Rank() > 0}
	return container.Create(ctx, formats.PlainDataset, at, func(w *container.Writer) error {
		info := Info{
			Bipartite: !b.opts.Graph, Undirected: b.opts.Undirected, Unweighted: b.opts.Unweighted,
			Duplicates: b.opts.Duplicates,
		}
		write := b.writeRun
		if b.onDisk() {
			write = b.writeMerged
		}
		if err := write(ctx, w, &info); err != nil {
			return err
		}
		return container.Finish(w, info)
	})
}

// writeRun writes a dataset whose edges are all in memory.
func (b *Builder) writeRun(ctx context.Context, w *container.Writer, info *Info) error {
	var mem mapping.Arena
	defer mem.Close()
	ids, err := b.run.number(ctx, &mem, b.opts.Threads)
	if err != nil {
		return err
	}
	writeIDs(w, info, ids)
	rows := int64(b.run.edges)
	byTarget, err := b.run.byTarget(ctx, info.Vertices, b.opts.Threads)
	if err != nil {
		return err
	}
	defer byTarget.mem.Close()
	if err := byTarget.mergeRepeats(ctx, b.opts.Threads, ids, info); err != nil {
		return err
	}
	info.Repeats = rows - info.Edges
	return writeSides(ctx, w, info, byTarget, b.opts.Threads)
}

func writeIDs(w *container.Writer, info *Info, ids [2]IDs) {
	for side, table := range ids {
		info.Vertices[side] = table.Len()
		if side == 0 || info.Bipartite {
			container.Put(w, sectionName(layout.Side(side), "id_offsets"), table.Offsets)
			container.Put(w, sectionName(layout.Side(side), "id_text"), table.Text)
		}
	}
}

// writeSides writes edges that are sorted by one end, and meanwhile sorts them by the other.
func writeSides(ctx context.Context, w *container.Writer, info *Info, sorted *sortedEdges, threads int) error {
	if info.Undirected {
		sorted.write(w, info)
		sorted.side = layout.U // The graph is its own transpose.
		sorted.write(w, info)
		return nil
	}
	var transposed *sortedEdges
	other := sorted.side.Other()
	edges := edgeSource{sorted.visit, len(sorted.Neighbors), info.Min != 1 || info.Max != 1}
	err := parallel.For(ctx, 2, 2, func(_, job int) (err error) {
		if job == 0 {
			sorted.write(w, info)
			return nil
		}
		transposed, err = groupBy(ctx, edges, other, info.Vertices[other], threads)
		return err
	})
	if transposed != nil {
		defer transposed.mem.Close()
	}
	if err != nil {
		return err
	}
	sorted.mem.Close()
	transposed.storeOnes()
	transposed.write(w, info)
	return nil
}

// count takes one more edge into account.
func (info *Info) count(value float32) {
	if info.Edges == 0 || value < info.Min {
		info.Min = value
	}
	if info.Edges == 0 || value > info.Max {
		info.Max = value
	}
	info.Edges++
}

func (s *sortedEdges) write(w *container.Writer, info *Info) {
	for row, end := range s.Offsets[1:] {
		info.MaxDegree[s.side] = max(info.MaxDegree[s.side], int(end-s.Offsets[row]))
	}
	container.Put(w, sectionName(s.side, "offsets"), s.Offsets)
	container.Put(w, sectionName(s.side, "neighbors"), s.Neighbors)
	container.Put(w, sectionName(s.side, "values"), s.Values)
}
