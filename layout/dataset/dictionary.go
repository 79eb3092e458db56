package dataset

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"math"
	"math/bits"
	"unsafe"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// slot is an entry of the hash table. A key of 0 marks a free one.
type slot struct {
	key, index uint64
}

// dictionary numbers ids in order of arrival. A Go map would take several
// times the memory and the time: here a short id is its own key, so finding it
// costs one cache miss and no comparison of text.
type dictionary struct {
	table mapping.Region
	slots []slot
	shift int
	// byValue has one more than the number of each id that is a small whole number, or 0. It
	// has as many entries as there are slots, and such ids fill the cache an eighth as fast.
	byValue []uint32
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

// findValues is findAll for ids that all lie in byValue. It reports whether they do.
func (d *dictionary) findValues(keys []uint64, numbers []uint32) bool {
	for i, key := range keys {
		value := valueOf(key)
		if value >= uint64(len(d.byValue)) {
			return false
		}
		numbers[i] = uint32(value)
	}
	for i, value := range numbers {
		numbers[i] = d.byValue[value] - 1 // 0 becomes unknown
	}
	return true
}

func (d *dictionary) noteValue(s slot) {
	if value := valueOf(s.key); value < uint64(len(d.byValue)) {
		d.byValue[value] = uint32(s.index + 1)
	}
}

func (d *dictionary) firstSlot(key uint64) int {
	hi, lo := bits.Mul64(key, 0x9e3779b97f4a7c15)
	return int((hi ^ lo) * 0xbf58476d1ce4e5b9 >> d.shift)
}

// unknown is the number that find gives an id that is new. No vertex has it.
const unknown = math.MaxUint32

// findAll looks up some ids, at most findBatch. It changes nothing in the dictionary, so threads may share
// that. Its first passes only fetch what the last will need. No load of theirs waits for another, so their
// cache misses overlap.
func (d *dictionary) findAll(ids *pendingIDs, lo, hi int) {
	keys, numbers := ids.keys[lo:hi], ids.numbers[lo:hi]
	if d.findValues(keys, numbers) {
		return
	}
	for i := 0; i < len(keys) && len(ids.text) > 0; i++ {
		if keys[i] == longKey {
			keys[i] |= maphash.Bytes(hashSeed, ids.long(lo+i))
		}
	}
	if d.len() == 0 {
		for i := range numbers {
			numbers[i] = unknown
		}
		return
	}
	for i, key := range keys {
		numbers[i] = uint32(d.slots[d.firstSlot(key)].index)
	}
	if len(ids.text) > 0 {
		d.fetchText(numbers)
	}
	for i, key := range keys {
		if s := d.slots[d.firstSlot(key)]; s.key == key && key < longKey {
			numbers[i] = uint32(s.index)
		} else {
			numbers[i], _ = d.find(key, ids.long(lo+i))
		}
	}
}

// findRange is findAll for any number of ids. It returns how many are unknown.
func (d *dictionary) findRange(ids *pendingIDs, lo, hi int) (missing int) {
	for at := lo; at < hi; at += findBatch {
		d.findAll(ids, at, min(at+findBatch, hi))
	}
	for _, number := range ids.numbers[lo:hi] {
		if number == unknown {
			missing++
		}
	}
	return missing
}

// fetchText brings the text of some ids into the cache. It stores what it reads, or the compiler would leave that out.
func (d *dictionary) fetchText(numbers []uint32) {
	var ends [findBatch]uint64
	for i, number := range numbers {
		ends[i] = d.offsets.values[number]
	}
	for i := 0; i < len(numbers) && len(d.text.values) > 0; i++ {
		numbers[i] = uint32(d.text.values[max(ends[i], 1)-1])
	}
}

// find returns an id's number, or unknown and the slot where it would go. Only a long one needs its text.
func (d *dictionary) find(key uint64, id []byte) (number uint32, at int) {
	for at = d.firstSlot(key); d.slots[at].key != 0; at = (at + 1) & (len(d.slots) - 1) {
		if s := d.slots[at]; s.key == key && (key < longKey || bytes.Equal(d.id(s.index), id)) {
			return uint32(s.index), at
		}
	}
	return unknown, at
}

// internUnknown numbers the ids that findAll did not find.
func (d *dictionary) internUnknown(ids *pendingIDs) (err error) {
	for i := 0; i < len(ids.keys) && err == nil; i++ {
		switch key := ids.keys[i]; {
		case ids.numbers[i] != unknown:
		case i > 0 && key == ids.keys[i-1] && key < longKey:
			ids.numbers[i] = ids.numbers[i-1] // The rows of a new id often come together.
		default:
			ids.numbers[i], err = d.intern(key, ids.long(i))
		}
	}
	return err
}

// intern returns an id's number, giving it the next one if it is new.
func (d *dictionary) intern(key uint64, id []byte) (uint32, error) {
	if 2*d.len() >= len(d.slots) {
		if err := d.grow(); err != nil {
			return 0, err
		}
	}
	number, at := d.find(key, id)
	if number != unknown {
		return number, nil
	}
	var spelled [8]byte
	if key < longKey {
		binary.BigEndian.PutUint64(spelled[:], key)
		id = spelled[1:spelled[0]]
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
	d.noteValue(d.slots[at])
	return uint32(index), nil
}

var errTooManyVertices = fmt.Errorf("one side has more than %d distinct ids; check that the id columns are right",
	uint64(MaxVertices))

func (d *dictionary) grow() error {
	n := max(2*len(d.slots), 64)
	slotBytes := n * int(unsafe.Sizeof(slot{}))
	table, err := mapping.Alloc(slotBytes + 4*n)
	if err != nil {
		return err
	}
	old := d.slots
	d.slots = unsafe.Slice((*slot)(unsafe.Pointer(&table.Bytes[0])), n)
	d.byValue = cast.Slice[uint32](table.Bytes[slotBytes:])
	d.shift = 64 - bits.TrailingZeros(uint(n))
	for _, s := range old {
		if s.key != 0 {
			at := d.firstSlot(s.key)
			for d.slots[at].key != 0 {
				at = (at + 1) & (n - 1)
			}
			d.slots[at] = s
			d.noteValue(s)
		}
	}
	d.table.Close()
	d.table = table
	return nil
}

// sort fills in the ids in order, and the place in that order of each number
// that intern gave. It empties the dictionary.
func (d *dictionary) sort(ctx context.Context, threads int, ids IDs, rank []uint32) error {
	defer d.close()
	order := d.slots[:d.len()]
	err := parallel.Ranges(ctx, threads, len(order), func(lo, hi int) {
		for i := uint64(lo); i < uint64(hi); i++ {
			order[i] = slot{sortKey(d.id(i)), i}
		}
	})
	if err != nil {
		return err
	}
	if err := parallel.Sort(ctx, threads, order, d.compare); err != nil {
		return err
	}
	err = parallel.Ranges(ctx, threads, len(order), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			rank[order[i].index] = uint32(i)
			ids.Offsets[i+1] = uint64(len(d.id(order[i].index)))
		}
	})
	if err != nil {
		return err
	}
	for i := range order {
		ids.Offsets[i+1] += ids.Offsets[i]
	}
	return parallel.Ranges(ctx, threads, len(order), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			copy(ids.Text[ids.Offsets[i]:], d.id(order[i].index))
		}
	})
}

// compare is for slots that hold sort keys.
func (d *dictionary) compare(a, b slot) int {
	if a.key != b.key {
		return cmp.Compare(a.key, b.key)
	}
	return CompareIDs(d.id(a.index), d.id(b.index))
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
