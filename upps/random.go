package upps

import "math/bits"

// Random is a stream of random numbers that depends only on what it was made from. Make one from the
// numbers of a vertex or of an edge's two ends, and no thread count, budget or cluster can change what
// is drawn. Making one takes a few nanoseconds and no memory.
//
// It is SplitMix64, and stays so. A *Random is a Source for math/rand/v2, which has other distributions.
type Random struct{ state uint64 }

// NewRandom returns the stream for a seed and some keys, such as an epoch and a vertex.
func NewRandom(seed uint64, keys ...int) Random {
	r := Random{state: seed}
	for _, key := range keys {
		r.state = r.Uint64() + uint64(key)
		r.state = r.Uint64()
	}
	return r
}

// Uint64 draws 64 bits.
func (r *Random) Uint64() uint64 {
	r.state += 0x9e3779b97f4a7c15
	z := r.state
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// IntN draws a number from 0 up to n, which must be positive.
func (r *Random) IntN(n int) int {
	if n <= 0 {
		panic("IntN needs a positive number")
	}
	drawn, _ := bits.Mul64(r.Uint64(), uint64(n))
	return int(drawn)
}

// Float32 draws a number from 0 up to 1.
func (r *Random) Float32() float32 { return float32(r.Uint64()>>40) * 0x1p-24 }
