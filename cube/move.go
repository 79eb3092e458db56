package cube

import (
	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/layout"
)

type moveKind int

const (
	toMirrors moveKind = iota
	toFlat
	toLayered
	// toOneLayer and fromOneLayer are for a shared variable that InOrder passes along.
	toOneLayer
	fromOneLayer
	// toEdgeCut takes a far or an edge variable from flat to a side's edge-cut.
	toEdgeCut
	// addLayers folds each layer's accumulator into the flat form.
	addLayers
)

// move is one exchange.
type move struct {
	kind moveKind
	key
	form  form  // of toMirrors and toEdgeCut
	zones zones // of toMirrors
	// layer is the one layer, or for addLayers the number of layers that took part.
	layer int
}

// crosses reports whether the move is between layers.
func (m move) crosses() bool { return m.kind != toMirrors && m.kind != toEdgeCut }

// secondHalf receives what an exchange has started to send.
type secondHalf func() error

func (e *Engine) finish(receives []secondHalf) error {
	for _, receive := range receives {
		if err := receive(); err != nil {
			return err
		}
	}
	return e.mesh.Flush()
}

// exchange makes moves. Those between layers go first, since the others need their results.
func (e *Engine) exchange(moves []move) error {
	for _, crossing := range [...]bool{true, false} {
		var receives []secondHalf
		for _, m := range moves {
			if m.crosses() != crossing || m.spec.IsSet() {
				continue
			}
			receive, err := e.startMove(m)
			if err != nil {
				return err
			}
			receives = append(receives, receive)
			if !e.OutOfCore() {
				continue
			}
			// The next move may send this one's tables to files.
			if err := e.finish(receives); err != nil {
				return err
			}
			receives = nil
		}
		if err := e.finish(receives); err != nil {
			return err
		}
	}
	for _, m := range moves {
		if !m.spec.IsSet() {
			continue
		}
		if err := e.shareMembers(m); err != nil {
			return err
		}
	}
	return nil
}

func (e *Engine) startMove(m move) (secondHalf, error) {
	switch {
	case m.domain == onEdges && e.OutOfCore():
		return func() error { return e.moveEdgesBySorting(m) }, nil
	case m.kind == toMirrors:
		return e.updateMirrors(m)
	case m.kind == toEdgeCut:
		return e.sendToEdgeCut(m)
	}
	return e.betweenLayers(m)
}

// served is the masters that a part mirrors.
func served(r *replica.Replicas, part int, z zones) (pieces []piece) {
	for _, roles := range replica.Zones() {
		if z.has(roles) {
			pieces = append(pieces, piece{list: r.Served[part][roles]})
		}
	}
	return pieces
}

// group is the mirrors of a part's masters.
func group(r *replica.Replicas, part int, z zones) (pieces []piece) {
	for _, roles := range replica.Zones() {
		if z.has(roles) {
			run := r.Group[part][roles]
			pieces = append(pieces, piece{lo: run.Lo, hi: run.Hi})
		}
	}
	return pieces
}

// updateMirrors starts an exchange within the layer.
func (e *Engine) updateMirrors(m move) (secondHalf, error) {
	a := e.forms[m.form]
	replicas := a.replicas[m.domain]
	t, err := e.table(m.key, m.form, layout.U, changing)
	if err != nil {
		return nil, err
	}
	for _, part := range a.others(forward) {
		e.send(a.rankOfPart(part), t.pick(served(replicas, part, m.zones)...))
	}
	return func() error {
		for _, part := range a.others(backward) {
			if err := e.receive(a.rankOfPart(part), t.pick(group(replicas, part, m.zones)...), nil); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// flattens reports whether a move between layers goes to the flat form.
func (m move) flattens() bool {
	return m.kind == toFlat || m.kind == fromOneLayer || m.kind == addLayers
}

// joins reports whether the layered copy in one layer exchanges rows with the flat copy in another.
func (m move) joins(layer, flatLayer int) bool {
	switch m.kind {
	case toOneLayer, fromOneLayer:
		return layer == m.layer
	case addLayers:
		return layer < m.layer
	}
	return m.spec.Layered || m.kind == toLayered || layer == flatLayer
}

// end returns this process's rows in an exchange with another layer, if there is one.
type end func(layer int) (rows selection, exchanges bool)

// ends returns where a move between layers comes from and where it goes.
func (e *Engine) ends(m move) (source, target end, err error) {
	a := e.forms[layered]
	var whole, oneLayer table
	if m.flattens() {
		oneLayer, whole, err = e.tablesFor(m.key, layered, flat, layout.U)
	} else {
		whole, oneLayer, err = e.tablesFor(m.key, flat, layered, layout.U)
	}
	flatEnd := func(layer int) (selection, bool) {
		lo, hi := m.spec.Range(a.layers, layer)
		rows := whole.pick(piece{list: e.forms[flat].members[m.domain][0]})
		return rows.columns(lo*m.spec.ElemSize, hi*m.spec.ElemSize), m.joins(layer, a.layer)
	}
	layeredEnd := func(layer int) (selection, bool) {
		return oneLayer.pick(piece{list: a.members[m.domain][layer]}), m.joins(a.layer, layer)
	}
	if m.flattens() {
		return layeredEnd, flatEnd, err
	}
	return flatEnd, layeredEnd, err
}

// betweenLayers starts an exchange among a part's processes.
func (e *Engine) betweenLayers(m move) (secondHalf, error) {
	a := e.forms[layered]
	source, target, err := e.ends(m)
	if err != nil {
		return nil, err
	}
	for step := 1; step < a.layers; step++ {
		layer := (a.layer + step) % a.layers
		if rows, exchanges := source(layer); exchanges {
			e.send(a.rankOfLayer(layer), rows)
		}
	}
	return func() error {
		var fold func(into, from []byte)
		for step := range a.layers {
			layer := (a.layer - step + a.layers) % a.layers
			rows, exchanges := target(layer)
			if !exchanges {
				continue
			}
			if layer == a.layer {
				own, _ := source(layer)
				e.copyRows(rows, own, fold)
			} else if err := e.receive(a.rankOfLayer(layer), rows, fold); err != nil {
				return err
			}
			if m.kind == addLayers {
				fold = m.spec.Fold // the first layer's is copied, and the rest added
			}
		}
		return nil
	}, nil
}
