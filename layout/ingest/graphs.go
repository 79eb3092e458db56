package ingest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"
	"unicode"
	"unicode/utf8"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout"
)

// looksAdjacent wants each line to count its own targets, and lines of several lengths:
// those of one length could as well be rows.
func looksAdjacent(head []byte) bool {
	lines := slices.DeleteFunc(headLines(head), func(fields []string) bool { return commentMark(fields[0][0]) })
	counts := func(fields []string) bool {
		attributes := len(fields) > 2 && fields[2][0] == '{' // as NetworkX writes after an edge
		return len(fields) > 1 && fields[1] == strconv.Itoa(len(fields)-2) && !attributes
	}
	return nearlyAll(mapped(lines, func(cells []string) sampleRow { return sampleRow{cells: cells} }), counts) &&
		slices.ContainsFunc(lines, func(fields []string) bool {
			return counts(fields) && len(fields) != len(lines[0]) && counts(lines[0])
		})
}

// readAdjacency reads PowerGraph's lines of a source, a count and so many targets.
func readAdjacency(ctx context.Context, src *source, opts Options, to receiver) error {
	var edges int64
	_, err := eachLine(ctx, src, opts, func(w *words, source []byte) error {
		if commentMark(source[0]) {
			return nil
		}
		text := w.next()
		count, err := strconv.Atoi(string(text))
		if err != nil && text != nil || count < 0 {
			return badLinef("%.40q is not a count of targets", text)
		}
		found, err := 0, to.addVertex(layout.U, source)
		for target := w.next(); target != nil && err == nil; target = w.next() {
			found++
			if found <= count {
				edges++
				err = to.row(Row{U: source, V: target, Value: 1, Unweighted: true, Line: w.line})
			}
		}
		if err == nil && found != count {
			// Its edges have been passed on, so it cannot be skipped.
			return fmt.Errorf("%s:%d: the line has %s where its count is %d; write each as: source count targets",
				src.name, w.line, plural.Count(found, "target"), count)
		}
		return err
	})
	return opts.noteRead(ctx, src, edges, err, "adjacency lists")
}

// readBinaryPairs reads PowerGraph's bintsv4: a source and a target, each of four bytes, lowest
// first. The largest target stands for none.
func readBinaryPairs(ctx context.Context, src *source, opts Options, to receiver) error {
	// The ids of a text would all be above 150 million.
	head, _ := src.peek()
	if len(head) > 0 && !bytes.ContainsFunc(head, func(r rune) bool {
		return unicode.IsControl(r) && !unicode.IsSpace(r)
	}) && utf8.Valid(wholeRunes(head)) {
		return option.Errorf("%s is text, and not bintsv4; leave out Options.Format, or rename it", src.name)
	}
	var u, v []byte
	var pairs int64
	for buf, ended := make([]byte, 0, chunkBytes), false; !ended; {
		var err error
		buf, ended, err = src.fill(buf[:0])
		if err == nil && len(buf)%8 != 0 {
			err = fmt.Errorf("%s ends within a pair of ids; it may be cut short, or not bintsv4, so copy it again", src.name)
		}
		for rest := buf; len(rest) > 0 && err == nil; rest = rest[8:] {
			source := binary.LittleEndian.Uint32(rest)
			target := binary.LittleEndian.Uint32(rest[4:])
			u = strconv.AppendUint(u[:0], uint64(source), 10)
			v = strconv.AppendUint(v[:0], uint64(target), 10)
			if target == math.MaxUint32 {
				err = to.addVertex(layout.U, u)
			} else {
				pairs++
				err = to.row(Row{U: u, V: v, Value: 1, Unweighted: true, Line: pairs})
			}
		}
		if err := cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
	}
	return opts.noteRead(ctx, src, pairs, nil, "bintsv4")
}

func isProblem(fields []string) bool {
	return len(fields) == 4 && fields[0] == "p" && slices.Contains([]string{"sp", "edge", "col"}, fields[1])
}

func looksDIMACS(head []byte) bool {
	lines := headLines(head)
	at := slices.IndexFunc(lines, func(fields []string) bool { return fields[0] != "c" })
	return at >= 0 && isProblem(lines[at])
}

// readDIMACS reads a problem line, "p sp VERTICES ARCS", and then arcs, "a FROM TO WEIGHT". It
// also takes the edges of colouring problems, "e FROM TO".
func readDIMACS(ctx context.Context, src *source, opts Options, to receiver) error {
	vertices := -1
	stated := int64(0)
	arcs := int64(0)
	letter := "a"
	var ends [2][]byte
	problem := func(w *words) error {
		fields := []string{"p"}
		for range 3 {
			fields = append(fields, string(w.next()))
		}
		n, err := strconv.ParseUint(fields[2], 10, 32)
		m, countErr := strconv.ParseUint(fields[3], 10, 63)
		if !isProblem(fields) || err != nil || countErr != nil || vertices >= 0 {
			return fmt.Errorf(`%s:%d: there must be one line "p sp VERTICES ARCS", before the arcs; fix it`, src.name, w.line)
		}
		vertices = int(n)
		stated = int64(m)
		if fields[1] != "sp" {
			letter = "e"
		} else if opts.IgnoreValues {
			opts.noteIgnored(src.name)
		}
		return to.addMatrix(matrix{rows: vertices, cols: vertices, first: 1, entries: stated})
	}
	arc := func(w *words) (err error) {
		for i := range ends {
			n, err := strconv.Atoi(string(w.next()))
			ends[i] = strconv.AppendInt(ends[i][:0], int64(n), 10)
			if err != nil || n < 1 || n > vertices {
				return badLinef("the arc is not between two of the %d vertices, counting from 1", max(vertices, 0))
			}
		}
		row := Row{U: ends[0], V: ends[1], Value: 1, Unweighted: letter == "e" || opts.IgnoreValues, Line: w.line}
		weight := w.next()
		if !row.Unweighted {
			row.Value, err = cell.Value(weight, '.')
			if err != nil {
				return badLinef("the weight %.40q %w", weight, err)
			}
		}
		arcs++
		return to.row(row)
	}
	bad, err := eachLine(ctx, src, opts, func(w *words, first []byte) error {
		switch string(first) {
		case "c":
			return nil
		case "p":
			return problem(w)
		case letter:
			return arc(w)
		}
		return badLinef("a line cannot start with %.40q", first)
	})
	if err == nil && (arcs > stated || arcs+bad < stated) {
		err = fmt.Errorf("%s lists %d arcs where its problem line says %d; it may be cut short, so copy it again",
			src.name, arcs, stated)
	}
	return opts.noteRead(ctx, src, arcs, err, "DIMACS")
}
