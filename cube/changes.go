package cube

// Once an operation on a few vertices has read a variable at mirrors, an UpdateVertex with Active keeps
// those mirrors up to date. An update message is a byte with a bit for each variable that has
// changed, and their rows. A set needs no row: the mirror is up to date, so it joins if it was no
// member and leaves if it was. Nor does a row that the mirror can copy from another variable.

import (
	"bytes"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec"
)

// maxUpdates is the bits of a byte. The mirrors of any more variables go stale.
const maxUpdates = 8

// watched is a variable whose changes go to mirrors. It has a set or rows.
type watched struct {
	set  *exec.Bitmap
	rows table
	// former is set if a changed row is always what this other variable held.
	former *table
	// before has the masters' rows from before the operation, or a byte for each that says if it was a member.
	before []byte
}

// changes finds what an operation does to some variables.
type changes struct {
	vars []watched
	// wanted has, for a mirror's roles, a bit for each variable that it holds.
	wanted [4]byte
}

// watch returns changes that last until the next call.
func (e *Engine) watch(updates []move) (*changes, error) {
	c := &e.changes
	c.vars = slices.Grow(c.vars[:0], len(updates))[:len(updates)]
	c.wanted = [4]byte{}
	for k, m := range updates {
		v := &c.vars[k]
		*v = watched{before: v.before}
		var err error
		if m.spec.IsSet() {
			v.set, err = e.set(m.key)
		} else {
			v.rows, err = e.tableInMemory(m.key)
		}
		if err != nil {
			return nil, err
		}
		isFormer := func(other move) bool { return other.spec == m.spec.Former && m.zones&^other.zones == 0 }
		if at := slices.IndexFunc(updates, isFormer); at >= 0 {
			v.former = &c.vars[at].rows // which may be filled in by a later turn of the loop
		}
		for _, roles := range replica.Zones() {
			if m.zones.has(roles) {
				c.wanted[roles] |= 1 << k
			}
		}
	}
	return c, nil
}

func (v *watched) membership(replica uint32) byte {
	if v.set.Has(replica) {
		return 1
	}
	return 0
}

// remember notes how some masters stand before the operation.
func (c *changes) remember(masters []uint32) {
	for k := range c.vars {
		v := &c.vars[k]
		v.before = v.before[:0]
		for _, master := range masters {
			if v.set != nil {
				v.before = append(v.before, v.membership(master))
			} else {
				v.before = append(v.before, v.rows.row(master)...)
			}
		}
	}
}

// hasChanged compares a master with place i of those remembered.
func (v *watched) hasChanged(master uint32, i int) bool {
	if v.set != nil {
		return v.membership(master) != v.before[i]
	}
	return !bytes.Equal(v.rows.row(master), v.before[i*v.rows.rowBytes:][:v.rows.rowBytes])
}

func (v *watched) travels() bool { return v.set == nil && v.former == nil }

// send updates the mirrors of the remembered masters.
func (c *changes) send(m *mail, masters []uint32) {
	for i, master := range masters {
		var changed byte
		for k := range c.vars {
			if c.vars[k].hasChanged(master, i) {
				changed |= 1 << k
			}
		}
		if changed == 0 {
			continue
		}
		for _, mirror := range m.directory.mirrorsOf(master) {
			if sent := changed & c.wanted[mirror.roles]; sent != 0 {
				c.write(m.to(mirror, update), master, sent)
			}
		}
	}
}

func (c *changes) write(w *packetWriter, master uint32, changed byte) {
	w.body = append(w.body, changed)
	for k := range c.vars {
		if v := &c.vars[k]; changed>>k&1 != 0 && v.travels() {
			w.write(v.rows.row(master))
		}
	}
}

// receive applies an update message, and reports whether it made sense.
func (c *changes) receive(r *packetReader) bool {
	var head [1]byte
	r.read(head[:])
	changed, mirror := head[0], r.replica
	// Copies come first, while their originals are as they were.
	for k := range c.vars {
		if v := &c.vars[k]; changed>>k&1 != 0 && v.former != nil {
			copy(v.rows.row(mirror), v.former.row(mirror))
		}
	}
	for k := range c.vars {
		switch v := &c.vars[k]; {
		case changed>>k&1 == 0:
		case v.travels():
			r.read(v.rows.row(mirror))
		case v.set != nil && v.set.Has(mirror):
			v.set.Remove(mirror)
		case v.set != nil:
			v.set.Add(mirror)
		}
	}
	return changed>>len(c.vars) == 0
}
