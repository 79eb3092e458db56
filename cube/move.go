package cube

import (
	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/layout"
)

// exchange makes moves. All their sends start before any receive, except where
// one move needs another's result.
func (e *Engine) exchange(moves []move) {
	var receives []func()
	finish := func() {
		for _, receive := range receives {
			receive()
		}
		receives = nil
		must(e.mesh.Flush())
	}
	for _, m := range moves {
		if m.crosses() {
			receives = append(receives, e.betweenLayers(m))
		}
	}
	finish()
	for _, m := range moves {
		switch m.kind {
		case toMirrors:
			receives = append(receives, e.updateMirrors(m))
		case toHome:
			receives = append(receives, e.sendHome(m))
		}
	}
	finish()
}

// served is the masters that a part mirrors, and group the mirrors of that part's masters.
func served(r *replica.Replicas, part int, z zones) (pieces []piece) {
	for _, roles := range replica.Zones() {
		if z.has(roles) {
			pieces = append(pieces, piece{list: r.Served[part][roles]})
		}
	}
	return pieces
}

func group(r *replica.Replicas, part int, z zones) (pieces []piece) {
	for _, roles := range replica.Zones() {
		if run := r.Group[part][roles]; z.has(roles) {
			pieces = append(pieces, piece{lo: run.Lo, hi: run.Hi})
		}
	}
	return pieces
}

// updateMirrors starts an exchange within the layer, and returns its second half.
func (e *Engine) updateMirrors(m move) (receive func()) {
	a := e.views[m.form]
	data, size := e.open(m.key, m.form, layout.U, true, true)
	for _, part := range a.others(1) {
		e.send(a.rankOfPart(part), rowsAt(data, size, served(a.replicas[m.domain], part, m.zones)...))
	}
	return func() {
		for _, part := range a.others(-1) {
			e.receive(a.rankOfPart(part), rowsAt(data, size, group(a.replicas[m.domain], part, m.zones)...), nil)
		}
	}
}

// betweenLayers starts an exchange among a part's processes, and returns its second half.
func (e *Engine) betweenLayers(m move) (receive func()) {
	a, flatten := e.views[layered], m.kind == toFlat || m.kind == fromOneLayer || m.kind == addLayers
	whole, wholeBytes := e.open(m.key, flat, layout.U, !flatten, flatten)
	part, partBytes := e.open(m.key, layered, layout.U, flatten, !flatten)
	// takesPart reports whether the layered copy in one layer exchanges rows with
	// the flat copy in another.
	takesPart := func(layer, flatLayer int) bool {
		switch m.kind {
		case toOneLayer, fromOneLayer:
			return layer == m.layer
		case addLayers:
			return layer < m.layer
		}
		return m.spec.Layered || m.kind == toLayered || layer == flatLayer
	}
	// Each returns this process's end of the exchange with another layer.
	flatEnd := func(layer int) (selection, bool) {
		lo, hi := m.spec.Range(a.layers, layer)
		rows := rowsAt(whole, wholeBytes, piece{list: e.views[flat].members[m.domain][0]})
		return rows.columns(lo*m.spec.ElemSize, hi*m.spec.ElemSize), takesPart(layer, a.layer)
	}
	layeredEnd := func(layer int) (selection, bool) {
		return rowsAt(part, partBytes, piece{list: a.members[m.domain][layer]}), takesPart(a.layer, layer)
	}
	source, target := flatEnd, layeredEnd
	if flatten {
		source, target = layeredEnd, flatEnd
	}
	for step := 1; step < a.layers; step++ {
		if rows, ok := source((a.layer + step) % a.layers); ok {
			e.send(a.rankOfLayer((a.layer+step)%a.layers), rows)
		}
	}
	return func() {
		var fold func(into, from []byte)
		for step := range a.layers {
			layer := (a.layer - step + a.layers) % a.layers
			rows, ok := target(layer)
			if !ok {
				continue
			}
			if own, _ := source(layer); layer == a.layer {
				e.copyRows(rows, own, fold)
			} else {
				e.receive(a.rankOfLayer(layer), rows, fold)
			}
			if m.kind == addLayers {
				fold = m.spec.Fold // the first layer's is copied, and the rest added
			}
		}
	}
}
