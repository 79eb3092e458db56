package dataset

import (
	"encoding/binary"
	"hash/maphash"
	"math"
)

// An id's key is its length and its first bytes, or for a long one a hash.

const (
	// keyBytes is how much of an id fits in a key beside its length.
	keyBytes = 7
	// longKey is the length byte of a key that does not spell its id.
	longKey = 0xff << 56
)

// sortKey orders ids as CompareIDs does, up to ties. It is never 0.
func sortKey(id []byte) uint64 {
	if len(id) >= 0xfe {
		return longKey
	}
	key, n := uint64(len(id)+1)<<56, min(len(id), keyBytes)
	if n >= 4 {
		// The two words overlap.
		return key | uint64(binary.BigEndian.Uint32(id))<<24 | uint64(binary.BigEndian.Uint32(id[n-4:]))<<(8*(keyBytes-n))
	}
	for i, c := range id {
		key |= uint64(c) << (48 - 8*i)
	}
	return key
}

// hashSeed differs from run to run, so that no input can be made to collide.
var hashSeed = maphash.MakeSeed()

// valueOf returns the whole number that a key spells without leading zeros, or else the largest there is.
func valueOf(key uint64) uint64 {
	const zeros = 0x3030303030303030
	length := key>>56 - 1
	unused := 8 * (keyBytes - length) % 64
	digits := (key ^ zeros) << 8 >> 8 >> unused
	leadingZero := length > 1 && byte(key>>48) == '0'
	if length-1 >= keyBytes || ((digits+0x7676767676767676)|digits)&0x8080808080808080 != 0 || leadingZero {
		return math.MaxUint64
	}
	// Neighbouring digits are joined into twos, fours and eights.
	digits = digits>>8&0x00ff00ff00ff00ff*10 + digits&0x00ff00ff00ff00ff
	digits = digits>>16&0x0000ffff0000ffff*100 + digits&0x0000ffff0000ffff
	return digits>>32*10000 + digits&math.MaxUint32
}
