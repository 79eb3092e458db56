package catalog

import (
	"bytes"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// maxLabel is the most bytes of one that are kept.
const maxLabel = 1024

// Labels gives ids their titles. It is safe for concurrent use, and nil has none.
type Labels struct {
	// pairs has an edge from each id to its label.
	pairs *dataset.Dataset
}

// labelNames are those of a column of labels, the likeliest first.
var labelNames = []*regexp.Regexp{
	regexp.MustCompile(`(?i)label`), regexp.MustCompile(`(?i)title`), regexp.MustCompile(`(?i)name`),
}

// LoadLabels reads a table of the users, for layout.U, or of the items. The labels are the column whose name has
// "label", "title" or "name" in it, or else the first beside the ids. They may take a quarter of the memory.
func LoadLabels(ctx context.Context, opts ingest.Options, path string, side layout.Side) (*Labels, error) {
	b := dataset.NewBuilder(scratchOptions(opts))
	defer b.Discard()
	column, count := -1, 0
	err := ingest.ScanTable(ctx, opts, path, side, func(id []byte, r ingest.Record) error {
		if column < 0 {
			column = labelColumn(r.Names)
		}
		if column >= len(r.Cells) || len(r.Cells[column]) == 0 {
			return nil
		}
		count++
		return b.Add(id, shortened(r.Cells[column], maxLabel), 1)
	})
	if err == nil && count == 0 {
		err = fmt.Errorf("%s has no labels; give each row an id and a title", path)
	}
	if err != nil {
		return nil, err
	}
	pairs, err := b.Build(ctx)
	if err != nil {
		return nil, err
	}
	need, memory := 4*int64(len(container.FileOf(pairs).Region().Bytes)), budget.Resolve(opts.Dataset.Memory)
	if need > memory {
		pairs.Close()
		return nil, budget.TooSmall{Limit: memory, Need: need}
	}
	return &Labels{pairs}, nil
}

func labelColumn(names []string) int {
	for _, pattern := range labelNames {
		if at := slices.IndexFunc(names, pattern.MatchString); at >= 0 {
			return at
		}
	}
	return 0
}

// shortened cuts a text between two characters.
func shortened(text []byte, most int) []byte {
	if len(text) <= most {
		return text
	}
	for most > 1 && !utf8.RuneStart(text[most]) {
		most--
	}
	return text[:most]
}

// Of returns an id's label, or "". Of several, it is the shortest.
func (l *Labels) Of(id string) string {
	if l == nil {
		return ""
	}
	vertex, found := l.pairs.IDs(layout.U).Find([]byte(id))
	if !found {
		return ""
	}
	labels, _ := l.pairs.Adjacency(layout.U).Row(vertex)
	return string(l.pairs.IDs(layout.V).At(int(labels[0])))
}

// Search shows visit, until it returns false, each id whose label has all the words of a query in it, in any
// case. The shortest labels come first.
func (l *Labels) Search(ctx context.Context, query string, visit func(id string) bool) error {
	if l == nil {
		return nil
	}
	words := bytes.Fields([]byte(strings.ToLower(query)))
	ids, labels := l.pairs.IDs(layout.U), l.pairs.IDs(layout.V)
	for k := 0; k < labels.Len() && ctx.Err() == nil; k++ {
		label := bytes.ToLower(labels.At(k))
		if slices.ContainsFunc(words, func(word []byte) bool { return !bytes.Contains(label, word) }) {
			continue
		}
		owners, _ := l.pairs.Adjacency(layout.V).Row(k)
		for _, owner := range owners {
			if !visit(string(ids.At(int(owner)))) {
				return nil
			}
		}
	}
	return context.Cause(ctx)
}

// Close frees the labels.
func (l *Labels) Close() {
	if l != nil {
		l.pairs.Close()
	}
}
