package exec

import (
	"math/bits"
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// Bitmap is a set of a part's vertices. It serves as a dense set, with a bit for each vertex, and
// as a sparse one: a summary has a bit for each word in use, so going over the members skips
// 4,096 vertices at a time, and meets them in order without a sort.
//
// Several threads may call store at once, while others read. The other changes are for one thread.
type Bitmap struct {
	size           int
	words, summary []uint64
	region         mapping.Region
}

func wordsFor(bits int) int { return (bits + 63) / 64 }

func bitmapBytes(size int) int { return 8 * (wordsFor(size) + wordsFor(wordsFor(size))) }

func newBitmap(size int) (*Bitmap, error) {
	region, err := mapping.Alloc(bitmapBytes(size))
	if err != nil {
		return nil, err
	}
	all := cast.Slice[uint64](region.Bytes)
	return &Bitmap{size: size, words: all[:wordsFor(size)], summary: all[wordsFor(size):], region: region}, nil
}

// Has reports whether a vertex is a member.
func (b *Bitmap) Has(v uint32) bool { return atomic.LoadUint64(&b.words[v/64])>>(v%64)&1 != 0 }

// Add makes a vertex a member.
func (b *Bitmap) Add(v uint32) {
	b.words[v/64] |= 1 << (v % 64)
	b.summary[v/4096] |= 1 << (v / 64 % 64)
}

// Remove makes a vertex no member.
func (b *Bitmap) Remove(v uint32) { b.removeFromWord(int(v/64), 1<<(v%64)) }

func (b *Bitmap) removeFromWord(word int, members uint64) {
	b.words[word] &^= members
	if b.words[word] == 0 {
		b.summary[word/64] &^= 1 << (word % 64)
	}
}

// store replaces the bits of one word that mask selects.
func (b *Bitmap) store(word int, mask, members uint64) {
	at := &b.words[word]
	summary := &b.summary[word/64]
	bit := uint64(1) << (word % 64)
	old := atomic.LoadUint64(at)
	if old&mask == members {
		return
	}
	for !atomic.CompareAndSwapUint64(at, old, old&^mask|members) {
		old = atomic.LoadUint64(at)
	}
	if old&^mask|members == 0 {
		atomic.AndUint64(summary, ^bit)
	}
	// If another thread has just added to the word, the summary may have lost that.
	if atomic.LoadUint64(at) != 0 && atomic.LoadUint64(summary)&bit == 0 {
		atomic.OrUint64(summary, bit)
	}
}

// storeAlone is store while no other thread uses the set.
func (b *Bitmap) storeAlone(word int, mask, members uint64) {
	b.words[word] |= members
	b.summary[word/64] |= 1 << (word % 64)
	b.removeFromWord(word, mask&^members)
}

// eachWord calls visit with the members from lo up to hi in each word that may have some, until it returns false.
func (b *Bitmap) eachWord(lo, hi int, visit func(word int, members uint64) bool) {
	if lo >= hi {
		return
	}
	first, last := lo/64, (hi-1)/64
	for at := first / 64; at <= last/64; at++ {
		inUse := atomic.LoadUint64(&b.summary[at])
		if at == first/64 {
			inUse &= ^uint64(0) << (first % 64)
		}
		for ; inUse != 0; inUse &= inUse - 1 {
			word := at*64 + bits.TrailingZeros64(inUse)
			if word > last {
				return
			}
			members := atomic.LoadUint64(&b.words[word])
			if word == first {
				members &= ^uint64(0) << (lo % 64)
			}
			if word == last {
				members &= ^uint64(0) >> (63 - (hi-1)%64)
			}
			if !visit(word, members) {
				return
			}
		}
	}
}

// Append adds the members from lo up to hi to a list, in order, until the list is so long.
func (b *Bitmap) Append(list []uint32, lo, hi, limit int) []uint32 {
	if lo >= hi {
		return list
	}
	wordsFromLo := ^uint64(0) << (lo / 64 % 64)
	for at := lo / 4096; at*4096 < hi; at++ {
		for inUse := atomic.LoadUint64(&b.summary[at]) & wordsFromLo; inUse != 0; inUse &= inUse - 1 {
			word := at*64 + bits.TrailingZeros64(inUse)
			members := atomic.LoadUint64(&b.words[word])
			if word == lo/64 {
				members &= ^uint64(0) << (lo % 64)
			}
			for ; members != 0; members &= members - 1 {
				v := word*64 + bits.TrailingZeros64(members)
				if v >= hi || len(list) >= limit {
					return list
				}
				list = append(list, uint32(v))
			}
		}
		wordsFromLo = ^uint64(0)
	}
	return list
}

// Count is the number of members from lo up to hi, or at least limit if there are more.
func (b *Bitmap) Count(lo, hi, limit int) (n int) {
	b.eachWord(lo, hi, func(_ int, members uint64) bool {
		n += bits.OnesCount64(members)
		return n < limit
	})
	return n
}

// hasAtMost reports whether there are so few members. The summary often settles that.
func (b *Bitmap) hasAtMost(members int) bool {
	var words int
	for _, inUse := range b.summary {
		words += bits.OnesCount64(inUse)
	}
	return 64*words <= members || words <= members && b.Count(0, b.size, members+1) <= members
}

// IsEmpty reports whether there are no members.
func (b *Bitmap) IsEmpty() bool { return b.Count(0, b.size, 1) == 0 }

// RemoveRange removes the members from lo up to hi.
func (b *Bitmap) RemoveRange(lo, hi int) {
	b.eachWord(lo, hi, func(word int, members uint64) bool {
		b.removeFromWord(word, members)
		return true
	})
}

// Clear removes every member.
func (b *Bitmap) Clear() {
	for at, inUse := range b.summary {
		for ; inUse != 0; inUse &= inUse - 1 {
			b.words[at*64+bits.TrailingZeros64(inUse)] = 0
		}
	}
	clear(b.summary)
}
