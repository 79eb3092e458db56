package main

// A graph's vertices are numbered in order of id. For features, vertex i must be row i.

import (
	"context"
	"fmt"
	"strconv"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// loadByRow reads a graph whose vertices are the rows of a matrix.
func (a *app) loadByRow(
	ctx context.Context, f *propagateFlags, path, xPath string, rows int,
) (*dataset.Dataset, error) {
	ignored := false
	f.input.Dataset.Graph = true
	f.input.Dataset.Undirected = !f.directed
	f.input.IgnoreValues = !f.Weighted
	f.input.ValuesIgnored = func(string) { ignored = true }
	f.input.keepSymmetric()
	if f.input.Vertices == "" {
		f.input.Numbered = rows
	}
	data, err := a.load(ctx, &f.input, false, []string{path})
	if err != nil {
		return nil, err
	}
	switch info := data.Info(); {
	case !f.Weighted && (ignored || !info.Unweighted && info.Min < info.Max):
		a.notef("the edges have weights, which are used only with --weighted")
	case f.Weighted && info.Unweighted:
		a.notef("the edges have no weights, so each counts as 1; --columns names a column of them")
	}
	if f.directed && data.Info().Undirected {
		a.notef("%s was imported as undirected, so --directed changes nothing", path)
	}
	// A local worker inherits its parent's dataset, which is in order already.
	if f.input.Vertices != "" && sharedInput() == "" {
		defer data.Close()
		return a.renumber(ctx, data, f.input.Vertices, xPath, rows)
	}
	if err := a.checkRowIDs(data, path, xPath, rows); err != nil {
		data.Close()
		return nil, err
	}
	return data, nil
}

// checkRowIDs is for a graph that was loaded with Numbered. That has vertex 0, unless its file counts from 1.
func (a *app) checkRowIDs(data *dataset.Dataset, path, xPath string, rows int) error {
	ids, vertices := idsOf(data, layout.U, 64<<10), data.IDs(layout.U).Len()
	for i := range vertices {
		id := ids.At(i)
		n, err := strconv.Atoi(string(id))
		switch {
		case err != nil || n < 0 || strconv.Itoa(n) != string(id):
			return fmt.Errorf("%s has the id %.40q, which is not the number of a row; "+
				"list the ids in the order of %s with --vertices", path, id, xPath)
		case i == 0 && n == 1 && vertices != rows:
			return fmt.Errorf("%s has %d vertices and %s has %d rows; give a row for each vertex",
				path, vertices, xPath, rows)
		case i == 0 && n == 1:
			a.notef("the vertices of %s count from 1, so vertex 1 is the first row of %s", path, xPath)
			return checkIndices(path, data)
		case n >= rows:
			return fmt.Errorf("%s has the vertex %d and %s has %d rows, counted from 0; "+
				"give a row for each vertex, or list the rows' ids with --vertices", path, n, xPath, rows)
		}
	}
	return nil
}

// renumber builds a graph again, with each vertex's place in a list as its id.
func (a *app) renumber(
	ctx context.Context, data *dataset.Dataset, list, xPath string, rows int,
) (*dataset.Dataset, error) {
	memory, threads := a.memory, a.threads
	if a.group != nil {
		memory, threads = a.group.Resources()
	}
	var mem mapping.Arena
	defer mem.Close()
	places := mapping.Make[uint32](&mem, data.IDs(layout.U).Len())
	if err := mem.Err(); err != nil {
		return nil, err
	}
	listed, err := a.findPlaces(ctx, data, list, places, memory)
	if err != nil {
		return nil, err
	}
	if listed != rows {
		return nil, fmt.Errorf("%s lists %d ids and %s has %d rows; give an id for each row", list, listed, xPath, rows)
	}
	b := dataset.NewBuilder(dataset.Options{
		Graph: true, Unweighted: data.Info().Unweighted, Memory: memory - 4*int64(rows), Threads: threads,
		TempDir: a.tempDir,
	})
	defer b.Discard()
	var u, v []byte
	for row := 0; row < rows && err == nil; row++ {
		u = strconv.AppendInt(u[:0], int64(row), 10)
		err = b.AddVertex(layout.U, u)
	}
	if err != nil {
		return nil, err
	}
	err = data.ScanEdges(ctx, layout.U, func(source int, targets []uint32, values []float32) (err error) {
		u = strconv.AppendUint(u[:0], uint64(places[source]-1), 10)
		for e := 0; e < len(targets) && err == nil; e++ {
			v = strconv.AppendUint(v[:0], uint64(places[targets[e]]-1), 10)
			err = b.Add(u, v, values[e])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}

// findPlaces gives each vertex its place in a list, counted from 1.
func (a *app) findPlaces(
	ctx context.Context, data *dataset.Dataset, list string, places []uint32, memory int64,
) (listed int, _ error) {
	ids, file := data.IDs(layout.U), container.FileOf(data).Region()
	defer file.Release()
	find := ids.Find
	if int64(len(ids.Text)+8*len(ids.Offsets)) > memory/4 {
		find = vertexFinder(data)
	}
	err := ingest.ScanVertices(ctx, ingest.Options{Dataset: dataset.Options{Memory: memory}}, list,
		func(id []byte) error {
			listed++
			vertex, found := find(id)
			switch {
			case !found: // Loading has made a vertex of each id in the list.
				return fmt.Errorf("%s has changed while it was read; try again", list)
			case places[vertex] != 0:
				return fmt.Errorf("%s lists %.40q twice; give each row an id of its own", list, id)
			}
			places[vertex] = uint32(listed)
			return nil
		})
	for vertex := 0; vertex < len(places) && err == nil; vertex++ {
		if places[vertex] == 0 {
			err = fmt.Errorf("the graph has the vertex %.40q, and %s does not list it; add it, with a row of features",
				ids.At(vertex), list)
		}
	}
	return listed, err
}
