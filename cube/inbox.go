package cube

import (
	"bytes"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
)

// inbox is the flat form's rows of one.
type inbox struct {
	spec *frame.Spec
	rows table
	// empty is a row that nothing was added to, and received is room for one from a message.
	empty, received []byte
}

// inboxes are those of an operation.
type inboxes []inbox

func alignedBytes(n int) []byte { return cast.Bytes(make([]uint64, (n+7)/8))[:n] }

func (e *Engine) inboxesOf(plan *engine.Plan) (all inboxes, err error) {
	for _, spec := range plan.Inboxes() {
		rows, err := e.tableInMemory(e.nearKey(plan, spec))
		if err != nil {
			return nil, err
		}
		in := inbox{spec: spec, rows: rows, empty: alignedBytes(rows.rowBytes), received: alignedBytes(rows.rowBytes)}
		spec.Init(in.empty)
		all = append(all, in)
	}
	return all, nil
}

// hasSignal reports whether a mirror has a value that its master should get at once.
func (all inboxes) hasSignal(mirror uint32) bool {
	return len(all) > 0 && !all[0].spec.Cached && !bytes.Equal(all[0].rows.row(mirror), all[0].empty)
}

// send empties a mirror's rows into a message.
func (all inboxes) send(w *packetWriter, mirror uint32) {
	for i := range all {
		row := all[i].rows.row(mirror)
		w.write(row)
		copy(row, all[i].empty)
	}
}

// receive adds a message's rows to its master's.
func (all inboxes) receive(r *packetReader) {
	for i := range all {
		in := &all[i]
		r.read(in.received)
		in.spec.Fold(in.rows.row(r.replica), in.received)
	}
}
