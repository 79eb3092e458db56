package cube

// Out of core there is no room to list where each edge lies in another form. So an edge's row travels
// with its two ends, and the receiver sorts what it gets into the order of its own edges.

import (
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// After its ends, a record has the layer that it comes from, and then the bytes.
const (
	layerWord   = keyWords
	headerWords = layerWord + 1
)

// edgeMove is a move of a property of edges, as one process makes it.
type edgeMove struct {
	move
	e              *Engine
	source, target *arrangement
	// side is that of the ends in whose order both tables are.
	side     layout.Side
	from, to table
}

func (e *Engine) moveEdgesBySorting(m move) (err error) {
	source, target, side := flat, layered, layout.U
	if m.kind == toEdgeCut {
		target, side = m.form, m.form.wholeSide()
	} else if m.flattens() {
		source, target = layered, flat
	}
	x := &edgeMove{move: m, e: e, source: e.forms[source], target: e.forms[target], side: side}
	x.from, x.to, err = e.tablesFor(m.key, source, target, side)
	if err != nil {
		return err
	}
	e.executor.FreeBuffers()
	rows := x.target.local.Edges[side].Offsets
	sizes := rowSizes{offsets: mapping.NewWindow(x.target.local.File, rows, offsetsStep), rows: len(rows) - 1}
	sizes.copies = x.copies()
	sorted, err := e.newSorter(sizes, x.recordWords())
	if err != nil {
		return err
	}
	defer sorted.close()
	if err := x.exchange(sorted); err != nil {
		return err
	}
	return x.store(sorted)
}

func (x *edgeMove) recordWords() int {
	widest := x.e.planner.rowBytes(x.spec, layered, 0)
	if x.kind == toEdgeCut {
		widest = x.from.rowBytes
	}
	return headerWords + (widest+3)/4
}

// copies is how many records this process gets for each of its edges.
func (x *edgeMove) copies() (n int) {
	own := x.e.Rank() % x.e.Layers()
	switch {
	case x.kind == toEdgeCut:
		return 1
	case !x.flattens() && x.joins(own, own):
		return 1
	case !x.flattens():
		return 0
	}
	for layer := range x.e.Layers() {
		if x.joins(layer, own) {
			n++
		}
	}
	return n
}

// columns is the bytes of a whole row that a layer has.
func (x *edgeMove) columns(whole []byte, layer int) []byte {
	lo, hi := x.spec.Range(x.e.Layers(), layer)
	return whole[lo*x.spec.ElemSize : hi*x.spec.ElemSize]
}

// route calls send for each process that gets some of an edge's row.
func (x *edgeMove) route(near, far uint32, row []byte, send func(rank int, bytes []byte)) {
	e := x.e
	own := e.Rank() % e.Layers()
	switch {
	case x.kind == toEdgeCut:
		send(e.partitioner.Master(x.side, int(near)), row)
	case x.flattens():
		if rank := e.partitioner.Edge(int(near), int(far)); x.joins(own, rank%e.Layers()) {
			send(rank, row)
		}
	default:
		for layer := range e.Layers() {
			if x.joins(layer, own) {
				send(x.target.rankOfLayer(layer), x.columns(row, layer))
			}
		}
	}
}

// exchange sends this process's records, and hands sorted those that it is sent. Only their rows count as data.
func (x *edgeMove) exchange(sorted *sorter) error {
	e, words := x.e, x.recordWords()
	var data int64
	defer func() {
		e.current.Control -= data
		e.current.Traffic.Sent += data
	}()
	defer e.asControl()()
	nearIndex := e.indexOf(x.target, x.side)
	farIndex := nearIndex
	if e.planner.graph.Bipartite {
		farIndex = e.indexOf(x.target, x.side.Other())
	}
	records := e.newShuffle(words, func(records []uint32) error {
		for ; len(records) > 0; records = records[words:] {
			if int(records[rowWord]) >= nearIndex.Vertices() || int(records[neighborWord]) >= farIndex.Vertices() {
				return errGarbled
			}
			records[rowWord] = nearIndex.At(records[rowWord])
			records[neighborWord] = farIndex.At(records[neighborWord])
			sorted.add(records[:words])
		}
		return nil
	})
	record := make([]uint32, words)
	record[layerWord] = uint32(x.source.layer)
	send := func(rank int, bytes []byte) {
		copy(cast.Bytes(record[headerWords:]), bytes)
		records.send(rank, record)
		if rank != e.Rank() {
			data += int64(len(bytes))
		}
	}
	x.eachOwnEdge(func(near, far uint32, row []byte) {
		record[rowWord], record[neighborWord] = near, far
		x.route(near, far, row, send)
	})
	return records.finish()
}

// eachOwnEdge shows visit the source's edges, with their ends' numbers in the dataset.
func (x *edgeMove) eachOwnEdge(visit func(near, far uint32, row []byte)) {
	part := &x.source.local
	offsets := mapping.NewWindow(part.File, part.Edges[x.side].Offsets, offsetsStep)
	neighbors := mapping.NewWindow(part.File, part.Edges[x.side].Neighbors, offsetsStep)
	rows, row := openBlockCache(x.from.file), make([]byte, x.from.rowBytes)
	for replica, near := range part.Numbers[x.side] {
		for at, end := int(offsets.At(replica)), int(offsets.At(replica+1)); at < end; at++ {
			rows.read(row, at*len(row))
			visit(near, part.Numbers[x.side.Other()][neighbors.At(at)], row)
		}
	}
	rows.close()
}

// store puts each edge's records together into its row.
func (x *edgeMove) store(sorted *sorter) error {
	rows := openBlockCache(x.to.file)
	row, part := alignedBytes(x.to.rowBytes), alignedBytes(x.to.rowBytes)
	copies := x.copies()
	var seen int
	err := sorted.each(func(record []uint32) {
		bytes := cast.Bytes(record[headerWords:])
		switch {
		case x.kind == addLayers && seen%copies > 0:
			copy(part, bytes)
			x.spec.Fold(row, part)
		case x.flattens():
			copy(x.columns(row, int(record[layerWord])), bytes)
		default:
			copy(row, bytes)
		}
		seen++
		if seen%copies == 0 {
			rows.write(row, (seen/copies-1)*len(row))
		}
	})
	rows.close()
	return err
}
