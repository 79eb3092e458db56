package dataset

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/maphash"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

const (
	// keyBytes is how much of an id fits in a key beside its length.
	keyBytes = 7
	// longKey is the length byte of a key that does not spell its id.
	longKey = 0xff << 56
)

// slot is an entry of the hash table. A key of 0 marks a free one.
type slot struct {
	key, index uint64
}

// dictionary numbers ids in order of arrival. A Go map would take several
// times the memory and the time: here a short id is its own key, so finding it
// costs one cache miss and no comparison of text.
type dictionary struct {
	seed    maphash.Seed
	table   mapping.Region
	slots   []slot
	shift   int
	offsets growing[uint64] // the end of each id in text
	text    growing[byte]
}

func (d *dictionary) len() int { return len(d.offsets.values) }

func (d *dictionary) id(index uint64) []byte {
	var lo uint64
	if index > 0 {
		lo = d.offsets.values[index-1]
	}
	return d.text.values[lo:d.offsets.values[index]]
}

// sortKey orders ids as CompareIDs does, up to ties. It is never 0.
func sortKey(id []byte) uint64 {
	if len(id) >= 0xfe {
		return longKey
	}
	var key uint64
	head := id[:min(len(id), keyBytes)]
	for _, c := range head {
		key = key<<8 | uint64(c)
	}
	return uint64(len(id)+1)<<56 | key<<(8*(keyBytes-len(head)))
}

func (d *dictionary) firstSlot(key uint64) int {
	hi, lo := bits.Mul64(key, 0x9e3779b97f4a7c15)
	return int((hi ^ lo) * 0xbf58476d1ce4e5b9 >> d.shift)
}

// intern returns the number of id, giving it the next one if it is new.
func (d *dictionary) intern(id []byte) (uint32, error) {
	if 2*d.len() >= len(d.slots) {
		if err := d.grow(); err != nil {
			return 0, err
		}
	}
	short := len(id) <= keyBytes
	var key uint64
	if short {
		key = sortKey(id)
	} else {
		key = longKey | maphash.Bytes(d.seed, id)
	}
	at := d.firstSlot(key)
	for ; d.slots[at].key != 0; at = (at + 1) & (len(d.slots) - 1) {
		if s := d.slots[at]; s.key == key && (short || bytes.Equal(d.id(s.index), id)) {
			return uint32(s.index), nil
		}
	}
	index := d.len()
	if index == MaxVertices {
		return 0, errTooManyVertices
	}
	if err := d.text.append(id...); err != nil {
		return 0, err
	}
	if err := d.offsets.append(uint64(len(d.text.values))); err != nil {
		return 0, err
	}
	d.slots[at] = slot{key, uint64(index)}
	return uint32(index), nil
}

var errTooManyVertices = fmt.Errorf("one side has more than %d distinct ids; check that the id columns are right",
	uint64(MaxVertices))

func (d *dictionary) grow() error {
	n := max(2*len(d.slots), 64)
	table, err := mapping.Alloc(n * int(unsafe.Sizeof(slot{})))
	if err != nil {
		return err
	}
	if d.slots == nil {
		d.seed = maphash.MakeSeed()
	}
	old := d.slots
	d.slots = unsafe.Slice((*slot)(unsafe.Pointer(&table.Bytes[0])), n)
	d.shift = 64 - bits.TrailingZeros(uint(n))
	for _, s := range old {
		if s.key != 0 {
			at := d.firstSlot(s.key)
			for d.slots[at].key != 0 {
				at = (at + 1) & (n - 1)
			}
			d.slots[at] = s
		}
	}
	d.table.Close()
	d.table = table
	return nil
}

// sorted returns the ids in order, and the place in that order of each number
// that intern gave. It empties the dictionary.
func (d *dictionary) sorted(mem *mapping.Arena) (ids IDs, rank []uint32, err error) {
	defer d.close()
	n := d.len()
	ids = IDs{Offsets: mapping.Make[uint64](mem, n+1), Text: mapping.Make[byte](mem, len(d.text.values))}
	rank = mapping.Make[uint32](mem, n)
	if mem.Err() != nil {
		return IDs{}, nil, mem.Err()
	}
	order := d.slots[:n]
	for i := range order {
		order[i] = slot{sortKey(d.id(uint64(i))), uint64(i)}
	}
	slices.SortFunc(order, func(a, b slot) int {
		if a.key != b.key {
			return cmp.Compare(a.key, b.key)
		}
		return CompareIDs(d.id(a.index), d.id(b.index))
	})
	for i, s := range order {
		rank[s.index] = uint32(i)
		ids.Offsets[i+1] = ids.Offsets[i] + uint64(copy(ids.Text[ids.Offsets[i]:], d.id(s.index)))
	}
	return ids, rank, nil
}

func (d *dictionary) close() {
	d.table.Close()
	d.offsets.region.Close()
	d.text.region.Close()
	*d = dictionary{}
}

// growing is a slice that frees its old array as soon as it outgrows it.
type growing[T cast.Number] struct {
	region mapping.Region
	values []T
}

func (g *growing[T]) append(values ...T) error {
	if need := len(g.values) + len(values); need > cap(g.values) {
		next, err := mapping.Alloc(2 * need * cast.Size[T]())
		if err != nil {
			return err
		}
		g.values = append(cast.Slice[T](next.Bytes)[:0], g.values...)
		g.region.Close()
		g.region = next
	}
	g.values = append(g.values, values...)
	return nil
}
