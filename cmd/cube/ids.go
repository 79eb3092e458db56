package main

import (
	"sort"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// idsOf reads a side's ids without keeping them resident.
func idsOf(data *dataset.Dataset, side layout.Side, step int) mapping.Strings {
	ids := data.IDs(side)
	return mapping.NewStrings(container.FileOf(data).Region(), ids.Offsets, ids.Text, step)
}

// idFinder looks up the ids of a dataset or a model without keeping them resident.
func idFinder(file *container.File, all dataset.IDs) func(id []byte) (vertex int, found bool) {
	ids := mapping.NewStrings(file.Region(), all.Offsets, all.Text, 256)
	return func(id []byte) (int, bool) {
		return sort.Find(all.Len(), func(i int) int { return dataset.CompareIDs(id, ids.At(i)) })
	}
}

// vertexFinder is idFinder for a graph.
func vertexFinder(data *dataset.Dataset) func(id []byte) (vertex int, found bool) {
	return idFinder(container.FileOf(data), data.IDs(layout.U))
}
