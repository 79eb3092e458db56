package dataset

import (
	"bytes"
	"cmp"
	"sort"
)

// IDs holds the ids of one side. That of vertex i is Text[Offsets[i]:Offsets[i+1]].
//
// Ids are text and are never interpreted, so "007" and "7" differ. They are in
// order of length and then of bytes, which puts plain integers in numeric order.
type IDs struct {
	Offsets []uint64
	Text    []byte
}

// Len is the number of ids.
func (ids IDs) Len() int { return max(len(ids.Offsets)-1, 0) }

// At returns the id of vertex i, without copying it.
func (ids IDs) At(i int) []byte {
	lo, hi := ids.Offsets[i], ids.Offsets[i+1]
	return ids.Text[lo:hi:hi]
}

// Find returns the vertex with the given id.
func (ids IDs) Find(id []byte) (vertex int, found bool) {
	return sort.Find(ids.Len(), func(i int) int { return CompareIDs(id, ids.At(i)) })
}

// CompareIDs orders ids as datasets do.
func CompareIDs(a, b []byte) int {
	if len(a) != len(b) {
		return cmp.Compare(len(a), len(b))
	}
	return bytes.Compare(a, b)
}
