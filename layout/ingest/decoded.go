package ingest

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
	"github.com/cube3d/cube3d/layout/ingest/internal/records"
)

// decoded describes a source whose text a decoder writes, in the form of package literal.
type decoded struct {
	// header says whether the first row holds names, if the decoder knows.
	header *bool
	// firstLine is 0 if the decoder has added that row.
	firstLine int64
	// unit is what the rows are called, if they are not the file's lines.
	unit string
	// exact is set if no text stands for null.
	exact      bool
	undirected bool
	decimal    byte
	// nested names the columns that were left empty because they hold tables.
	nested []string
	// warnings are complete at the end of the text.
	warnings func() []string
}

// decodeWith has next write the source's rows, below a header if there is one.
func (s *source) decodeWith(next func(*literal.Writer) error, header []string, d decoded, note string) {
	var top literal.Writer
	d.firstLine = 1
	if header != nil {
		top.Row(header)
		d.header = new(true)
		d.firstLine = 0
	}
	if d.warnings == nil {
		d.warnings = func() []string { return nil }
	}
	s.wrap(io.MultiReader(strings.NewReader(string(top.Bytes())), literal.NewReader(next)), note)
	s.decoded = &d
}

// place names a row in a message.
func (s *source) place(line int64) string {
	if s.decoded != nil && s.decoded.unit != "" {
		return fmt.Sprintf("%s: %s %d", s.name, s.decoded.unit, line)
	}
	return fmt.Sprintf("%s:%d", s.name, line)
}

// decodeRecords makes a table of a text whose rows name their own fields, and leaves any other as it is.
func (s *source) decodeRecords() error {
	t, err := records.Open(s.text)
	if t == nil || err != nil {
		return s.readError(err)
	}
	d := decoded{exact: true, undirected: t.Undirected, nested: t.Nested, decimal: '.'}
	if t.Format == "JSON" {
		d.unit = "record"
	}
	d.warnings = func() (warnings []string) {
		if at := slices.IndexFunc(t.Late, columns.Known); at >= 0 {
			warnings = append(warnings, fmt.Sprintf("%.40q was not read, since the first records lack it; "+
				"if it is needed, give it to every record", t.Late[at]))
		}
		if slices.Contains(t.Skipped, "nodes") {
			warnings = append(warnings,
				`the list "nodes" was left out, and with it any vertex without edges; `+
					"to keep those, write the ids to a file for Options.Vertices")
		} else if len(t.Skipped) > 0 {
			s.notes = append(s.notes, fmt.Sprintf("the list %.40q was left out", strings.Join(t.Skipped, ", ")))
		}
		return warnings
	}
	s.decodeWith(t.Next, t.Header, d, t.Format)
	return nil
}

// refuseNested keeps the fields beside a nested table from being taken for its pairs.
func (s *source) refuseNested(header []string, opts Options) error {
	if s.decoded == nil || len(s.decoded.nested) == 0 || opts.Columns != nil {
		return nil
	}
	nested := s.decoded.nested
	plain := slices.DeleteFunc(slices.Clone(header), func(name string) bool { return slices.Contains(nested, name) })
	if columns.NamesIDs(plain, nil) {
		return nil
	}
	return option.Errorf("%s may keep its pairs in the nested list %.40q; "+
		"write one record for each pair, or name plain fields with Options.Columns", s.name, nested[0])
}
