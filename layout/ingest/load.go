package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// ErrEmpty is returned by Load for input that holds no rows.
var ErrEmpty = errors.New("no rows of data")

// Load returns the rows of all the files as one dataset. The path "-" is
// standard input. A single stored dataset is opened as it is, unless
// opts asks for a copy, or for a graph that it is not.
//
// A matrix keeps its empty rows and columns, so its vertices are its indices.
func Load(ctx context.Context, opts Options, paths ...string) (*dataset.Dataset, error) {
	opts.Dataset.Memory = budget.Resolve(opts.Dataset.Memory)
	if err := cmp.Or(opts.Validate(), budget.Check(opts.Dataset.Memory)); err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, errors.New("there is no input; name a file")
	}
	if stored, err := isStored(paths[0]); err != nil {
		return nil, err
	} else if stored && len(paths) == 1 && opts.Dataset.Path == "" && opts.Vertices == "" && !opts.OwnInput {
		d, err := dataset.Open(ctx, paths[0])
		if err != nil {
			return nil, err
		}
		why := opts.whyRebuild(d.Info())
		if why == "" {
			return d, nil
		}
		d.Close()
		opts.log().InfoContext(ctx, paths[0]+" is being rebuilt "+why+" to spare that")
	}
	if opts.Dataset.Path != "" && collective.Or(opts.Dataset.Group).Rank() == 0 {
		if err := container.CheckTarget(opts.Dataset.Path, formats.Dataset); err != nil {
			return nil, err
		}
	}
	l := &loader{opts: opts.Dataset}
	defer l.discard()
	opts.KeepColumns = false
	progress := opts.Progress
	opts.Progress = func(done, total int64) {
		l.done.Store(done)
		l.total.Store(total)
		if progress != nil {
			progress(done, total)
		}
	}
	read := l.read
	if opts.Dataset.Group != nil {
		read = l.readTogether
	}
	err := collective.Run(ctx, collective.Or(opts.Dataset.Group), func(ctx context.Context) error {
		return read(ctx, opts, paths)
	})
	if err != nil {
		return nil, err
	}
	if l.builder == nil {
		return nil, fmt.Errorf("%s: %w; each line should hold a user, an item and, if there is one, a value",
			strings.Join(mapped(paths, displayName), ", "), ErrEmpty)
	}
	return l.builder.Build(ctx)
}

// whyRebuild says what a stored dataset lacks, if anything, and how to import one that has it.
func (o Options) whyRebuild(info dataset.Info) string {
	switch {
	case o.Dataset.Graph && info.Bipartite || o.Dataset.Undirected && !info.Undirected:
		return "as the graph that was asked for; import it with Options.Graph or Options.Undirected"
	case info.Vertices[layout.U] < o.Numbered:
		return fmt.Sprintf("with all the vertices from 0 to %d; import it with a list of them in Options.Vertices",
			o.Numbered-1)
	}
	return ""
}

func (l *loader) read(ctx context.Context, opts Options, paths []string) error {
	return l.readShares(ctx, opts, paths, make([]*share, len(paths)))
}

// readShares adds a share of each path, and then the vertices.
func (l *loader) readShares(ctx context.Context, opts Options, paths []string, shares []*share) error {
	to := receiver{
		row: l.add, rows: l.addAll, prepare: l.prepare, vertex: l.addVertex,
		matrix: func(m matrix) error { return l.addIndices(ctx, m) },
	}
	for i, path := range paths {
		l.path = path
		l.rows = 0
		own := opts
		own.share = shares[i]
		if own.share.empty() {
			continue
		}
		if err := scan(ctx, own, path, to); err != nil {
			return err
		}
	}
	if opts.Numbered > 0 && !l.countsFromOne && collective.Or(opts.Dataset.Group).Rank() == 0 {
		if err := l.addNumbers(ctx, layout.U, 0, opts.Numbered); err != nil {
			return err
		}
	}
	if opts.Vertices == "" {
		return nil
	}
	return ScanVertices(ctx, opts, opts.Vertices, func(id []byte) error { return l.addVertex(layout.U, id) })
}

// sampleLength is the number of rows after which a file's size is estimated.
const sampleLength = 1 << 19

type loader struct {
	opts    dataset.Options
	builder *dataset.Builder
	// opened is the builder, for the goroutines that prepare chunks.
	opened atomic.Pointer[dataset.Builder]
	// countsFromOne is set if a file has said that its vertices do.
	countsFromOne bool
	// firstPath is that of the first row, or "".
	firstPath string
	// path is the current file, of which so many rows and bytes were read.
	path        string
	rows        int64
	done, total atomic.Int64
}

func (l *loader) discard() {
	if l.builder != nil {
		l.builder.Discard()
	}
}

// start is told of each row, and so learns whether the input has values.
func (l *loader) start(unweighted bool) error {
	if l.firstPath == "" {
		l.firstPath = l.path
		l.opts.Unweighted = unweighted
		l.open().SetUnweighted(unweighted)
	} else if unweighted != l.opts.Unweighted {
		return errMixedValues(l.path)
	}
	return nil
}

func errMixedValues(path string) error {
	return fmt.Errorf("only one of %s and an earlier file has values; give them the same columns", path)
}

func (l *loader) open() *dataset.Builder {
	if l.builder == nil {
		l.builder = dataset.NewBuilder(l.opts)
		l.opened.Store(l.builder)
	}
	return l.builder
}

func (l *loader) addVertex(side layout.Side, id []byte) error { return l.open().AddVertex(side, id) }

func (l *loader) add(r Row) error {
	if err := l.count(1, r.Unweighted); err != nil {
		return err
	}
	return l.builder.Add(r.U, r.V, r.Value)
}

func (l *loader) prepare(c *chunk) {
	for i := range c.rows {
		r := &c.rows[i]
		c.batch.Add(c.text[r.u[0]:r.u[1]], c.text[r.v[0]:r.v[1]], r.value)
	}
	if builder := l.opened.Load(); builder != nil {
		builder.Prepare(&c.batch)
	}
}

func (l *loader) addAll(c *chunk, unweighted bool) error {
	if len(c.rows) == 0 {
		return nil
	}
	if err := l.count(len(c.rows), unweighted); err != nil {
		return err
	}
	return l.builder.AddBatch(&c.batch)
}

// count is told of rows before they are added. Once it has a sample, it checks that there is room for the file.
func (l *loader) count(rows int, unweighted bool) error {
	if err := l.start(unweighted); err != nil {
		return err
	}
	sampled := l.rows >= sampleLength
	l.rows += int64(rows)
	if sampled || l.rows < sampleLength || l.total.Load() <= 0 {
		return nil
	}
	// Reading runs ahead of the rows, so this errs on the low side.
	return l.builder.CheckDisk(int64(float64(l.rows) * float64(l.total.Load()) / float64(l.done.Load())))
}

// addIndices gives a matrix a vertex for each row and column, unless it is so
// sparse that its indices must really be ids.
func (l *loader) addIndices(ctx context.Context, m matrix) error {
	l.countsFromOne = l.countsFromOne || m.first == 1
	if m.sums {
		l.opts.Duplicates = cmp.Or(l.opts.Duplicates, dataset.Sum)
	}
	l.open()
	if int64(max(m.rows, m.cols)) > 1<<24+16*min(m.entries, 1<<40) {
		return nil
	}
	if err := l.addNumbers(ctx, layout.U, m.first, m.rows); err != nil {
		return err
	}
	return l.addNumbers(ctx, layout.V, m.first, m.cols)
}

func (l *loader) addNumbers(ctx context.Context, side layout.Side, first, count int) (err error) {
	var id []byte
	for i := first; i < first+count && err == nil; i++ {
		id = strconv.AppendInt(id[:0], int64(i), 10)
		err = cmp.Or(l.addVertex(side, id), ctx.Err())
	}
	return err
}
