package exec

// Kernels see a set as a byte for each of their vertices, which is 1 for a member.

import (
	"encoding/binary"
	"sync/atomic"
)

const (
	lowBits = 0x0101010101010101
	// diagonal has bit k of byte k. Multiplying by antidiagonal brings the low bits of all bytes into the highest one.
	diagonal, antidiagonal = 0x8040201008040201, 0x0102040810204080
)

// loadFlags fills in those of a task's vertices.
func (b *Bitmap) loadFlags(flags []byte, t *task) {
	for i := 0; i < len(flags); {
		v := t.vertex(i)
		members := atomic.LoadUint64(&b.words[v/64]) >> (v % 64)
		if t.picked != nil || v%8 != 0 || i+8 > len(flags) {
			flags[i] = byte(members & 1)
			i++
			continue
		}
		spread := members & 0xff * lowBits & diagonal
		binary.LittleEndian.PutUint64(flags[i:], (spread+0x7f*lowBits)>>7&lowBits)
		i += 8
	}
}

// storeFlags is the reverse of loadFlags. With onlyAdd, no vertex leaves.
func (b *Bitmap) storeFlags(flags []byte, t *task, onlyAdd bool) {
	switch {
	case t.picked == nil:
		b.storeRun(flags, t, onlyAdd)
	case t.alone && !onlyAdd:
		b.storeEachAlone(flags, t.picked)
	default:
		b.storePicked(flags, t, onlyAdd)
	}
}

func (b *Bitmap) storeRun(flags []byte, t *task, onlyAdd bool) {
	for v := t.row; len(flags) > 0; {
		n := min(64-v%64, len(flags))
		b.storeWord(t, v/64, ^uint64(0)>>(64-n)<<(v%64), packFlags(flags[:n])<<(v%64), onlyAdd)
		flags = flags[n:]
		v += n
	}
}

// packFlags takes up to 64.
func packFlags(flags []byte) (members uint64) {
	at := 0
	for ; at+8 <= len(flags); at += 8 {
		members |= binary.LittleEndian.Uint64(flags[at:]) * antidiagonal >> 56 << (at % 64)
	}
	for ; at < len(flags); at++ {
		members |= uint64(flags[at]) << (at % 64)
	}
	return members
}

// storeEachAlone has no branch that depends on the vertices, which a small frontier would make hard to foresee.
func (b *Bitmap) storeEachAlone(flags []byte, picked []uint32) {
	for i, v := range picked[:len(flags)] {
		members := b.words[v/64]&^(1<<(v%64)) | uint64(flags[i])<<(v%64)
		b.words[v/64] = members
		inUse := (members | -members) >> 63
		b.summary[v/4096] = b.summary[v/4096]&^(1<<(v/64%64)) | inUse<<(v/64%64)
	}
}

func (b *Bitmap) storePicked(flags []byte, t *task, onlyAdd bool) {
	var mask, members uint64
	word := t.picked[0] / 64
	for i, v := range t.picked[:len(flags)] {
		if v/64 != word {
			b.storeWord(t, int(word), mask, members, onlyAdd)
			word = v / 64
			mask, members = 0, 0
		}
		mask |= 1 << (v % 64)
		members |= uint64(flags[i]) << (v % 64)
	}
	b.storeWord(t, int(word), mask, members, onlyAdd)
}

func (b *Bitmap) storeWord(t *task, word int, mask, members uint64, onlyAdd bool) {
	if onlyAdd {
		mask = members
	}
	if t.alone {
		b.storeAlone(word, mask, members)
	} else {
		b.store(word, mask, members)
	}
}
