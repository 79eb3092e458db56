package cf

// The dataset of an update: a model's rows, and then the new ones.

import (
	"cmp"
	"context"
	"math"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// rowSource reads the rows of a model or of a dataset, in order.
type rowSource struct {
	file *container.File
	// part is the same rows where they lie, for when all fit in memory.
	part      dataset.Part
	ids       [2]idReader
	seen      seenReader
	edges     int
	weighting dataset.Weighting
	// user and next are where it has got to.
	user, next int
}

// newRowSource reads the items' ids, which come in no order, through the mapping if they fit.
func newRowSource(file *container.File, part dataset.Part, weights []float32, r Resources) *rowSource {
	s := &rowSource{file: file, part: part, edges: len(part.Rows.Neighbors)}
	s.seen = newSeenReader(file.Region(), part.Rows, weights, part.Value)
	ids := part.IDs
	s.ids[Users] = newIDReader(file.Region(), ids[Users], sortedStep)
	s.ids[Items] = newIDReader(file.Region(), ids[Items], scatteredStep)
	if size := int64(len(ids[Items].Text) + 8*ids[Items].Len()); size+4<<20 < budget.Resolve(r.Memory)/16 {
		s.ids[Items] = newIDReader(nil, ids[Items], 0)
	}
	return s
}

func (m *Model) rowSource(r Resources) *rowSource {
	part := dataset.Part{IDs: [2]dataset.IDs{m.IDs(Users), m.IDs(Items)}, Rows: m.seenRows(), Value: m.info.Min}
	s := newRowSource(m.file, part, m.seenWeights, r)
	s.weighting = m.info.RowWeights
	return s
}

// datasetSource takes rows without values as likes of a model.
func datasetSource(d *dataset.Dataset, settings Settings, r Resources) *rowSource {
	part := dataset.Part{IDs: [2]dataset.IDs{d.IDs(Users), d.IDs(Items)}, Rows: d.Adjacency(Users)}
	if d.Info().Unweighted && settings.RatedLikes {
		part.Rows.Values = nil
		part.Value = settings.LikedFrom
	}
	s := newRowSource(container.FileOf(d), part, d.Weights(), r)
	s.weighting = d.Info().RowWeights
	return s
}

// take shows visit up to so many more rows, but for those of forgotten users. It reports whether there were any left.
func (s *rowSource) take(most int, forgotten map[string]bool, visit func(user, item []byte, edge int)) bool {
	first, end := s.next, min(s.next+most, s.edges)
	for s.next < end {
		for int(s.seen.offsets.At(s.user+1)) <= s.next {
			s.user++
		}
		id, last := s.ids[Users].id(s.user), min(int(s.seen.offsets.At(s.user+1)), end)
		if !forgotten[string(id)] {
			for k, item := range s.seen.items.Slice(s.next, last) {
				visit(id, s.ids[Items].id(int(item)), s.next+k)
			}
		}
		s.next = last
	}
	return first < end
}

// merger adds sources to a builder of either kind.
type merger struct {
	sources   []*rowSource
	forgotten map[string]bool
	opts      dataset.Options
}

func (m *Model) mergeRows(ctx context.Context, opts UpdateOptions) (all *dataset.Dataset, _ error) {
	settings := m.info.Settings
	own := m.rowSource(opts.Resources)
	g := &merger{sources: []*rowSource{own}, forgotten: setOf(opts.Forget)}
	if opts.Data != nil {
		own.edges = 0 // It still gives its ids.
		g.sources = append(g.sources, datasetSource(opts.Data, settings, opts.Resources))
	}
	if opts.Rows != nil {
		g.sources = append(g.sources, datasetSource(opts.Rows, settings, opts.Resources))
	}
	g.opts = dataset.Options{
		Memory: opts.Memory, Threads: opts.Threads, TempDir: opts.TempDir, Duplicates: opts.Duplicates,
	}
	if settings.countsUse() {
		g.opts.Duplicates = cmp.Or(opts.Duplicates, dataset.Sum)
	}
	build := g.buildPlain
	if g.weighting().Applies() {
		build = g.buildWeighted
	} else if opts.Data == nil && g.fitsInMemory() {
		build = g.buildInMemory
	}
	err := parallel.Guard(func() (err error) {
		all, err = build(ctx)
		return err
	})
	for _, s := range g.sources {
		err = cmp.Or(s.file.Intact(), err)
		s.file.Region().Release()
	}
	if err != nil && all != nil {
		all.Close()
		return nil, err
	}
	return all, err
}

func (g *merger) fitsInMemory() bool {
	const edgeBytes, idBytes, textCopies = 40, 48, 3 // with the sources' own pages
	need := int64(budget.Minimum)
	for _, s := range g.sources {
		need += edgeBytes * int64(s.edges)
		for _, ids := range s.part.IDs {
			need += int64(idBytes*ids.Len() + textCopies*len(ids.Text))
		}
	}
	return need < budget.Resolve(g.opts.Memory)*3/4
}

func (g *merger) buildInMemory(ctx context.Context) (*dataset.Dataset, error) {
	var parts []dataset.Part
	for _, s := range g.sources {
		parts = append(parts, s.part)
	}
	return dataset.Union(ctx, g.opts, g.forgotten, parts...)
}

// keepIDs adds all of the model's, since some have no rows.
func (g *merger) keepIDs(ctx context.Context, add func(layout.Side, []byte) error) (err error) {
	for _, side := range []layout.Side{Users, Items} {
		ids := &g.sources[0].ids[side]
		for i := 0; i < ids.n && err == nil && ctx.Err() == nil; i++ {
			if id := ids.id(i); side == Items || !g.forgotten[string(id)] {
				err = add(side, id)
			}
		}
	}
	return cmp.Or(err, context.Cause(ctx))
}

const batchRows = 4096

func (g *merger) buildPlain(ctx context.Context) (*dataset.Dataset, error) {
	b := dataset.NewBuilder(g.opts)
	defer b.Discard()
	threads := min(parallel.Threads(g.opts.Threads), 4) // One of them fills the batches.
	batches := make([]dataset.Batch, 2*threads)
	batch := func(i int) *dataset.Batch { return &batches[i%len(batches)] }
	err := g.keepIDs(ctx, b.AddVertex)
	for _, s := range g.sources {
		if err != nil {
			return nil, err
		}
		err = parallel.Pipeline{
			Threads: threads, Window: len(batches),
			Next: func(i int) (bool, error) {
				add := func(user, item []byte, edge int) { batch(i).Add(user, item, s.seen.valueAt(edge)) }
				return s.take(batchRows, g.forgotten, add), nil
			},
			Work: func(_, i int) error {
				b.Prepare(batch(i))
				return nil
			},
			Commit: func(i int) error { return b.AddBatch(batch(i)) },
		}.Run(ctx)
	}
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}

// weighting has the epoch at which all the rows' recency again has a mean of 1. A source's has that mean at its own
// epoch e, and so the mean 2^((e − E) / half-life) at any other E.
func (g *merger) weighting() (how dataset.Weighting) {
	for _, s := range g.sources {
		how.Column = cmp.Or(s.weighting.Column, how.Column)
		how.HalfLife = s.weighting.HalfLife
		how.Epoch = max(how.Epoch, s.weighting.Epoch)
	}
	if how.HalfLife == 0 {
		return how
	}
	var mass, rows float64
	for _, s := range g.sources {
		mass += float64(s.edges) * s.fading(how)
		rows += float64(s.edges)
	}
	how.Epoch += how.HalfLife * math.Log2(cmp.Or(mass/rows, 1))
	return how
}

// fading brings the source's weights to another epoch.
func (s *rowSource) fading(to dataset.Weighting) float64 {
	if to.HalfLife == 0 {
		return 1
	}
	return math.Exp2((s.weighting.Epoch - to.Epoch) / to.HalfLife)
}

func (g *merger) buildWeighted(ctx context.Context) (*dataset.Dataset, error) {
	how := g.weighting()
	b := dataset.NewWeightedBuilder(g.opts, how)
	defer b.Discard()
	err := g.keepIDs(ctx, b.AddVertex)
	for _, s := range g.sources {
		fading := s.fading(how)
		add := func(user, item []byte, edge int) {
			weight := fading * float64(s.seen.weightAt(edge))
			if weight < 1e-12 {
				weight = 0 // It would only slow the arithmetic.
			}
			err = cmp.Or(err, b.Add(user, item, s.seen.valueAt(edge), float32(weight)))
		}
		for err == nil && s.take(batchRows, g.forgotten, add) {
			err = cmp.Or(err, context.Cause(ctx))
		}
	}
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}
