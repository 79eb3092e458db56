package cf

import (
	"bytes"
	"hash/maphash"
	"math/bits"

	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout/dataset"
)

// index finds ids by hashing, for when there are so many look-ups that the
// cache misses of binary search add up.
type index struct {
	ids   dataset.IDs
	seed  maphash.Seed
	slots []uint32 // a vertex plus 1, or 0 if free
}

// indexBytes is the most memory that an index takes for each id.
const indexBytes = 16

func newIndex(mem *mapping.Arena, ids dataset.IDs) *index {
	x := &index{ids: ids, seed: maphash.MakeSeed(), slots: mapping.Make[uint32](mem, 2<<bits.Len(uint(ids.Len())))}
	for i := 0; i < ids.Len() && x.slots != nil; i++ {
		*x.slot(ids.At(i)) = uint32(i + 1)
	}
	return x
}

// slot returns the slot that holds id, or the free one where it would go.
func (x *index) slot(id []byte) *uint32 {
	for at := maphash.Bytes(x.seed, id); ; at++ {
		if s := &x.slots[at&uint64(len(x.slots)-1)]; *s == 0 || bytes.Equal(x.ids.At(int(*s-1)), id) {
			return s
		}
	}
}

// find returns id's vertex, or unknown.
func (x *index) find(id []byte) int { return int(*x.slot(id)) - 1 }
