package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"

	"github.com/cube3d/cube3d/layout"
)

// rowForm is a way to write the current ratings as text.
type rowForm struct {
	name, file string
	// line is given a user, an item, a hash of the user and a value.
	line     string
	shuffled bool
}

var rowForms = []rowForm{
	{name: "whole ids, by user", file: "-sorted.csv", line: "%[1]d,%[2]d,%[4]g\n"},
	{name: "whole ids, shuffled", file: "-shuffled.csv", line: "%[1]d,%[2]d,%[4]g\n", shuffled: true},
	{name: "text ids, shuffled", file: "-text.csv", line: "user-%[3]x,B%09[2]d,%[4]g\n", shuffled: true},
}

func (t *track) eachRowForm(round func(h *heat, file string) error) error {
	for _, form := range rowForms {
		file := t.shape + form.file
		if err := t.once(file, func() error { return t.writeRows(file, form) }); err != nil {
			return err
		}
		if err := t.heat(t.title+", "+form.name, func(h *heat) error { return round(h, file) }); err != nil {
			return err
		}
	}
	return nil
}

func (t *track) writeRows(file string, form rowForm) error {
	type row struct {
		user, item uint32
		value      float32
	}
	var rows []row
	for user := range t.data.Info().Vertices[layout.U] {
		items, values := t.data.Adjacency(layout.U).Row(user)
		for e, item := range items {
			rows = append(rows, row{uint32(user), item, values[e]})
		}
	}
	if form.shuffled {
		rand.New(rand.NewPCG(1, 2)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	}
	return t.writeText(file, func(out *bufio.Writer) {
		fmt.Fprintln(out, "user,item,rating")
		for _, r := range rows {
			_, _ = fmt.Fprintf(out, form.line, r.user, r.item, r.user*0x9e3779b1, r.value) // writeText reports the error.
		}
	})
}

// importBesidePolars times our whole command, which also puts the dataset on the disk.
func (t *track) importBesidePolars(ctx context.Context) error {
	return t.eachRowForm(func(h *heat, file string) error {
		ours, err := t.command(ctx, 0, "import "+file+" -o imported")
		if err != nil {
			return err
		}
		h.Ours = append(h.Ours, ours.seconds)
		seconds, pairs, err := t.peers.PolarsImport(ctx, file)
		h.Notes = "as many pairs"
		h.Behind = err == nil && pairs != t.data.Info().Edges
		return h.record("Polars and SciPy", err, seconds)
	})
}

func (t *track) importBesideEarlier(ctx context.Context) error {
	return t.eachRowForm(func(h *heat, file string) error { return t.besideEarlier(ctx, h, "import "+file) })
}

// topBesideEarlier has the earlier program train, since this one reads its models.
func (t *track) topBesideEarlier(ctx context.Context) error {
	if t.earlier == "" {
		return nil
	}
	if _, err := t.earlierRunner().run(ctx, 0, "train "+t.shape+" -o model"); err != nil {
		return err
	}
	return t.heat(t.title, func(h *heat) error { return t.besideEarlier(ctx, h, "recommend model") })
}

func (t *track) earlierRunner() runner {
	earlier := t.runner
	earlier.cube = t.earlier
	return earlier
}

// besideEarlier runs a command in this version and in an earlier one, which must write the same file.
func (t *track) besideEarlier(ctx context.Context, h *heat, line string) error {
	ours, err := t.command(ctx, 0, line+" -o ours.out")
	h.Ours = append(h.Ours, ours.seconds)
	if err != nil || t.earlier == "" {
		return err
	}
	theirs, err := t.earlierRunner().run(ctx, 0, fmt.Sprint(line, " -o theirs.out --threads ", t.peers.Threads))
	if err != nil {
		return err
	}
	own, err := os.ReadFile(t.path("ours.out"))
	other, otherErr := os.ReadFile(t.path("theirs.out"))
	h.Notes = "the same bytes"
	h.Behind = !bytes.Equal(own, other)
	return h.record("the earlier `cube`", errors.Join(err, otherErr, os.Remove(t.path("ours.out")),
		os.Remove(t.path("theirs.out"))), theirs.seconds)
}
