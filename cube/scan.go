package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// scanBytes is about how much of a Scan rank 0 holds at a time.
const scanBytes = 1 << 20

// scan streams a side's vertices to rank 0, a window at a time.
func (r *stageRun) scan() error {
	side, rowBytes := r.plan.Side, 1
	var tables []table
	// Making one table may send the others to files, so all are made before any is taken.
	for _, u := range r.stage.uses {
		if _, err := r.table(u, reading); err != nil {
			return err
		}
	}
	for _, u := range r.stage.uses {
		t, err := r.table(u, reading)
		if err != nil {
			return err
		}
		tables = append(tables, t)
		rowBytes += t.rowBytes
	}
	count := r.e.planner.graph.Vertices[side]
	window := max(min(scanBytes/rowBytes, count), 1)
	var mem mapping.Arena
	defer mem.Close()
	var buffers []table
	if r.e.Rank() == 0 {
		for _, t := range tables {
			buffers = append(buffers, table{data: mapping.Make[byte](&mem, window*t.rowBytes), rowBytes: t.rowBytes})
		}
	}
	if err := mem.Err(); err != nil {
		return err
	}
	byVertex := func(master uint32, vertex int) int { return int(r.at.replicas[side].Vertices[master]) - vertex }
	masters := r.at.members[r.e.planner.domainOf(side)][0]
	for lo := 0; lo < count; lo += window {
		hi := min(lo+window, count)
		n, _ := slices.BinarySearchFunc(masters, hi, byVertex)
		mine := piece{list: masters[:n]}
		masters = masters[n:]
		var err error
		if r.e.Rank() == 0 {
			err = r.showWindow(lo, hi, mine, tables, buffers)
		} else {
			err = r.sendWindow(mine, tables)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *stageRun) sendWindow(mine piece, tables []table) error {
	for _, t := range tables {
		r.e.send(0, t.pick(mine))
	}
	return r.e.mesh.Flush()
}

// showWindow puts the vertices from lo up to hi in order, and runs the kernel on them.
func (r *stageRun) showWindow(lo, hi int, mine piece, tables, buffers []table) error {
	e := r.e
	rows := make([][]uint32, e.Size())
	for v := lo; v < hi; v++ {
		rank := e.partitioner.Master(r.plan.Side, v)
		rows[rank] = append(rows[rank], uint32(v-lo))
	}
	var views []frame.View
	for k, u := range r.stage.uses {
		e.copyRows(buffers[k].pick(piece{list: rows[0]}), tables[k].pick(mine), nil)
		for rank := 1; rank < e.Size(); rank++ {
			if err := e.receive(rank, buffers[k].pick(piece{list: rows[rank]}), nil); err != nil {
				return err
			}
		}
		views = append(views, frame.View{Spec: u.Spec, Stages: frame.Apply, Data: buffers[k].data, Width: u.Spec.Size})
	}
	e.executor.Show(r.plan, lo, hi, views)
	return nil
}
