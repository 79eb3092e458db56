package ingest

// A METIS file starts with "VERTICES EDGES [FORMAT [WEIGHTS]]". Each line after that lists the
// neighbours of one vertex, counting from 1, and is empty if it has none (METIS manual, 4.1.1).

import (
	"bytes"
	"context"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/text/cell"
)

type metisHeader struct {
	vertices, edges int64
	// leading counts the numbers before a vertex's neighbours: its size and its weights.
	leading  int
	weighted bool
}

var metisFirstLine = regexp.MustCompile(`^(\d{1,10}) (\d{1,15})(?: ([01]{1,3})(?: (\d{1,3}))?)?$`)

func parseMETISHeader(fields []string) (h metisHeader, ok bool) {
	parts := metisFirstLine.FindStringSubmatch(strings.Join(fields, " "))
	if parts == nil {
		return h, false
	}
	number := func(text string) int64 {
		n, _ := strconv.ParseInt(text, 10, 64) // One that is left out is 0.
		return n
	}
	format := number(parts[3])
	h = metisHeader{
		vertices: number(parts[1]), edges: number(parts[2]), leading: int(format / 100), weighted: format%10 == 1,
	}
	if format/10%10 == 1 {
		h.leading += int(max(number(parts[4]), 1))
	}
	return h, h.vertices > 0 && h.vertices < 1<<32
}

// looksMETIS wants every edge between the first vertices to be listed at both its ends. An edge list
// has that by chance only if none of its lines names one of them, and its lines are of one length.
func looksMETIS(head []byte) bool {
	complete := len(head) < headBytes
	if lineEnd(head) == '\r' {
		head = bytes.ReplaceAll(head, []byte{'\r'}, []byte{'\n'})
	}
	if !complete {
		head = head[:bytes.LastIndexByte(head, '\n')+1]
	}
	var lines [][]string
	for line := range strings.Lines(strings.TrimPrefix(string(head), byteOrderMark)) {
		if line[0] == '%' {
			continue
		}
		lines = append(lines, strings.Fields(line))
		if _, ok := parseMETISHeader(lines[0]); !ok {
			return false
		}
	}
	if len(lines) < 2 {
		return false
	}
	h, _ := parseMETISHeader(lines[0])
	arcs, lengths, ok := h.arcs(lines[1:])
	within := 0
	for arc := range arcs {
		if arc[1] < int64(len(lines)) || complete {
			within++
			ok = ok && arcs[[2]int64{arc[1], arc[0]}]
		}
	}
	// A file that is cut short is recognised too, so that it is refused.
	return ok && (within > 0 || lengths > 2) && (!complete || int64(len(arcs)) == 2*h.edges) ||
		complete && lengths > 2 && h.cutShort(arcs, len(lines)-1)
}

func (h metisHeader) cutShort(arcs map[[2]int64]bool, lines int) bool {
	within := 0
	for arc := range arcs {
		if arc[1] <= int64(lines-1) && arc[0] < int64(lines) {
			within++
			if !arcs[[2]int64{arc[1], arc[0]}] {
				return false
			}
		}
	}
	return within >= 10
}

// arcs also counts the different lengths of the lines.
func (h metisHeader) arcs(lines [][]string) (arcs map[[2]int64]bool, lengths int, ok bool) {
	arcs, seen := map[[2]int64]bool{}, map[int]bool{}
	step := 1
	if h.weighted {
		step = 2
	}
	for i, fields := range lines {
		seen[len(fields)] = true
		for at := h.leading; at < len(fields); at += step {
			neighbour, err := strconv.ParseInt(fields[at], 10, 64)
			if err != nil || neighbour < 1 || neighbour > h.vertices || int64(i) >= h.vertices {
				return nil, 0, false
			}
			arcs[[2]int64{int64(i + 1), neighbour}] = true
		}
	}
	return arcs, len(seen), true
}

type metisReader struct {
	metisHeader
	src  *source
	opts Options
	to   receiver
	// skipped counts the lines that are no vertex's.
	skipped, arcs int64
	u, v          []byte
}

func readMETIS(ctx context.Context, src *source, opts Options, to receiver) error {
	r := &metisReader{src: src, opts: opts, to: to}
	_, err := eachLine(ctx, src, opts, func(w *words, first []byte) error {
		switch {
		case first[0] == '%':
			r.skipped++
			return nil
		case r.vertices == 0:
			return r.readHeader(w, first)
		}
		return r.readVertex(w, first)
	})
	if err == nil && r.arcs != 2*r.edges {
		err = fmt.Errorf("%s lists %d neighbours where its %d edges call for twice as many; "+
			"it may be cut short, so copy it again", src.name, r.arcs, r.edges)
	}
	return opts.noteRead(ctx, src, r.arcs, err, "METIS, with the neighbours of a vertex on each line")
}

func (r *metisReader) readHeader(w *words, first []byte) error {
	fields := []string{string(first)}
	for word := w.next(); word != nil && len(fields) < 5; word = w.next() {
		fields = append(fields, string(word))
	}
	var ok bool
	r.metisHeader, ok = parseMETISHeader(fields)
	if !ok {
		return option.Errorf(`%s:%d: a METIS file starts with "VERTICES EDGES"; fix it, or name another Options.Format`,
			r.src.name, w.line)
	}
	r.skipped = w.line
	if r.weighted && r.opts.IgnoreValues {
		r.opts.noteIgnored(r.src.name)
	}
	return r.to.addMatrix(matrix{rows: int(r.vertices), cols: int(r.vertices), first: 1, entries: r.edges})
}

// readVertex cannot skip a bad line, since some of its edges have been passed on.
func (r *metisReader) readVertex(w *words, word []byte) error {
	vertex := w.line - r.skipped
	r.u = strconv.AppendInt(r.u[:0], vertex, 10)
	for range r.leading {
		word = w.next()
	}
	for ; word != nil; word = w.next() {
		neighbour, err := strconv.ParseInt(string(word), 10, 64)
		if err != nil || neighbour < 1 || max(neighbour, vertex) > r.vertices {
			return fmt.Errorf("%s:%d: the edge is not between two of the %d vertices, counting from 1; fix it",
				r.src.name, w.line, r.vertices)
		}
		r.v = strconv.AppendInt(r.v[:0], neighbour, 10)
		row := Row{U: r.u, V: r.v, Value: 1, Unweighted: !r.weighted || r.opts.IgnoreValues, Line: w.line}
		if r.weighted {
			word = w.next()
		}
		if !row.Unweighted {
			row.Value, err = cell.Value(word, '.')
		}
		if err != nil {
			return fmt.Errorf("%s:%d: the weight %.40q %w; fix it", r.src.name, w.line, word, err)
		}
		r.arcs++
		// An undirected dataset adds the other direction itself.
		if r.opts.Dataset.Undirected && neighbour < vertex {
			continue
		}
		if err := r.to.row(row); err != nil {
			return err
		}
	}
	return nil
}
