package main

// The graphs that are raced. Each is made undirected and simple, numbered from 0, and given
// seeded weights from 1 to 255, as GAP's own are.

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/upps"
)

// The current graph as text, with each edge once.
const edgeList, weightedEdgeList = "graph.el", "graph.wel"

func (t *track) onEachGraph(ctx context.Context, use func() error) error {
	for _, name := range t.graphs {
		if err := t.writeGraph(ctx, name); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		stored := "graph-" + filepath.Base(name)
		create := func() error {
			_, err := t.run(ctx, 0, "import "+weightedEdgeList+" --graph --undirected -o "+stored)
			return err
		}
		err := t.with(ctx, stored, create, func() error {
			t.title = filepath.Base(name)
			return use()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// readGraph generates the graph of a name, or reads a file.
func (t *track) readGraph(ctx context.Context, name string) (*dataset.Dataset, error) {
	opts := dataset.Options{Undirected: true, TempDir: t.dir}
	if name != "kronecker" && name != "grid" {
		return ingest.Load(ctx, ingest.Options{Dataset: opts, IgnoreValues: true}, name)
	}
	b := dataset.NewBuilder(opts)
	defer b.Discard()
	add := func(u, v int) error { return b.Add(fmt.Append(nil, u), fmt.Append(nil, v), 1) }
	var err error
	if name == "kronecker" {
		err = synth.Kronecker{Scale: t.scale, EdgeFactor: 16}.Each(ctx, add)
	} else {
		err = eachGridEdge(t.gridSide, add)
	}
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}

func eachGridEdge(side int, add func(u, v int) error) (err error) {
	for v := 0; v < side*side && err == nil; v++ {
		if v%side > 0 {
			err = add(v-1, v)
		}
		if v >= side && err == nil {
			err = add(v-side, v)
		}
	}
	return err
}

func (t *track) writeGraph(ctx context.Context, name string) error {
	data, err := t.readGraph(ctx, name)
	if err != nil {
		return err
	}
	defer data.Close()
	edges := data.Adjacency(layout.U)
	// A vertex with nothing but a self-loop is left out, since a list of edges cannot name it.
	numbers, count := make([]int, data.Info().Vertices[layout.U]), 0
	for v := range numbers {
		neighbors, _ := edges.Row(v)
		numbers[v] = count
		if slices.ContainsFunc(neighbors, func(u uint32) bool { return int(u) != v }) {
			count++
		}
	}
	write := func(file string, weighted bool) error {
		return t.writeText(file, func(out *bufio.Writer) {
			for v := range numbers {
				neighbors, _ := edges.Row(v)
				higher, _ := slices.BinarySearch(neighbors, uint32(v+1))
				for _, u := range neighbors[higher:] {
					writeEdge(out, numbers[v], numbers[u], weighted)
				}
			}
		})
	}
	return errors.Join(write(edgeList, false), write(weightedEdgeList, true))
}

func writeEdge(out *bufio.Writer, u, v int, weighted bool) {
	if !weighted {
		fmt.Fprintln(out, u, v)
		return
	}
	random := upps.NewRandom(1, u, v)
	fmt.Fprintln(out, u, v, 1+random.IntN(255))
}

// writeText makes a file. Flushing reports any error of write's.
func (t *track) writeText(name string, write func(out *bufio.Writer)) error {
	f, err := os.Create(t.path(name))
	if err != nil {
		return err
	}
	out := bufio.NewWriter(f)
	write(out)
	return errors.Join(out.Flush(), f.Sync(), f.Close())
}
