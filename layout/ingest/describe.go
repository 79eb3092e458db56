package ingest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// describe says what was detected.
func (d *dialect) describe(opts Options) (notes []string) {
	if d.matrix != nil {
		return []string{"Matrix Market"}
	}
	if !d.literal {
		notes = append(notes, "separated by "+d.name)
	}
	if d.titles > 0 {
		notes = append(notes, plural.Count(d.titles, "line")+" above the header skipped")
	}
	if d.decimal == ',' {
		notes = append(notes, "decimal commas")
	}
	user, item := "user", "item"
	if opts.graph() {
		user, item = "source", "target"
	}
	if d.shape != triples {
		return append(notes, d.describeShape(user, item))
	}
	if d.header == nil {
		notes = append(notes, "no header")
	}
	return append(notes, d.describeColumns(user, item, opts))
}

func (d *dialect) describeShape(user, item string) string {
	if d.transposed {
		user, item = item, user
	}
	absent := "an empty cell is no value"
	if d.zerosAbsent {
		absent = "0 is no value"
	}
	switch d.shape {
	case lists:
		return fmt.Sprintf("each line is a %s and then its %ss", user, item)
	case baskets:
		return fmt.Sprintf("each line is the %ss of a %s, who is numbered from 0", item, user)
	case wide:
		return fmt.Sprintf("a row for each %s and a column for each %s; %s", user, item, absent)
	}
	if d.header != nil {
		return fmt.Sprintf("a matrix, with %ss as rows and %ss as columns, which its first row names; %s",
			user, item, absent)
	}
	return fmt.Sprintf("a matrix, with %ss as rows and %ss as columns, numbered from 0; %s", user, item, absent)
}

func (d *dialect) describeColumns(user, item string, opts Options) string {
	c := d.columns
	text := fmt.Sprintf("%s %s, %s %s", user, d.title(c.User, opts), item, d.title(c.Item, opts))
	if c.Lists {
		text += " (a list)"
	}
	switch {
	case c.Truth:
		text += ", value " + d.title(c.Value, opts) + " (yes is 1, no is 0)"
	case c.Value != columns.None:
		text += ", value " + d.title(c.Value, opts)
	case !opts.IgnoreValues:
		text += ", no values"
	}
	if c.Time != columns.None {
		text += ", time " + d.title(c.Time, opts)
	}
	if c.Direction != columns.None {
		text += ", direction " + d.title(c.Direction, opts)
	}
	if len(c.Reasons) > 0 {
		text += " (" + strings.Join(c.Reasons, "; ") + ")"
	}
	return text
}

func (d *dialect) title(at int, opts Options) string {
	if names := d.columnNames(opts); at < len(names) {
		return columns.Title(names[at], at)
	}
	return columns.Title("", at)
}

func (d *dialect) chosenNames(opts Options) (chosen []string) {
	names := d.columnNames(opts)
	for _, at := range []int{d.columns.User, d.columns.Item, d.columns.Value} {
		if at >= len(names) {
			chosen = append(chosen, "")
		} else if at != columns.None {
			chosen = append(chosen, names[at])
		}
	}
	return chosen
}

// columnNames has "" for a column without one.
func (d *dialect) columnNames(opts Options) []string {
	names := make([]string, d.stored)
	copy(names, d.header)
	return slices.Concat(names, mapped(opts.part.keys, func(k columns.Key) string { return k.Name }))
}
