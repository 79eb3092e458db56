package dataset

import (
	"cmp"
	"io"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
)

// extent is a range of a scratch file.
type extent struct {
	file   *safefile.Scratch
	lo, hi int64
}

func (e extent) size() int64 { return e.hi - e.lo }

func (e extent) reader(bufferSize int) *spill.Reader {
	return spill.NewReader(e.file, e.lo, e.hi, bufferSize)
}

func (e extent) copyTo(w io.Writer) error {
	in := e.reader(spill.BufferSize(1))
	_, err := in.WriteTo(w)
	return cmp.Or(err, in.Close())
}

// byRank is a list of extents for each process, or from each.
type byRank [][]extent

// cut deals out an extent at some offsets, one fewer than there are processes.
func (b byRank) cut(whole extent, offsets []int64) {
	bounds := slices.Concat([]int64{whole.lo}, offsets, []int64{whole.hi})
	for rank := range b {
		b[rank] = append(b[rank], extent{file: whole.file, lo: bounds[rank], hi: bounds[rank+1]})
	}
}

// exchange sends each process its extents, and returns those that each has sent here. They are
// kept in inbox, from its start, but for this process's own.
func exchange(g Group, out byRank, inbox *safefile.Scratch) (byRank, error) {
	in := make(byRank, g.Size())
	in[g.Rank()] = out[g.Rank()]
	w := spill.NewWriter(inbox, 0, spill.BufferSize(1))
	send := func(to int) error {
		var sizes []int64
		for _, e := range out[to] {
			sizes = append(sizes, e.size())
		}
		err := collective.SendValue(g, to, sizes)
		for _, e := range out[to] {
			if err == nil {
				err = e.copyTo(collective.Writer{Group: g, To: to})
			}
		}
		return err
	}
	receive := func(from int) error {
		sizes, err := collective.ReceiveValue[[]int64](g, from)
		for _, size := range sizes {
			start := w.Offset()
			if err == nil {
				err = collective.Copy(w, g, from, size)
			}
			in[from] = append(in[from], extent{file: inbox, lo: start, hi: w.Offset()})
		}
		return err
	}
	err := collective.AllToAll(g, send, receive)
	return in, cmp.Or(err, w.Close())
}

// samplesPerRank is how many keys each process offers towards the splitters.
const samplesPerRank = 128

// chooseSplitters returns the key at which the range of each rank but 0 begins. The ranges hold about
// equal shares of the samples. Without any, the last rank has all the keys.
func chooseSplitters[K any](g Group, samples []K, compare func(a, b K) int) ([]K, error) {
	quantiles := func(keys []K, parts int) []K {
		slices.SortFunc(keys, compare)
		picked := make([]K, parts-1)
		for i := 0; i < len(picked) && len(keys) > 0; i++ {
			picked[i] = keys[(i+1)*len(keys)/parts]
		}
		return picked
	}
	if len(samples) > samplesPerRank {
		samples = quantiles(samples, samplesPerRank)
	}
	splitters, err := collective.Decide(g, samples, func(all [][]K) ([]K, error) {
		return quantiles(slices.Concat(all...), g.Size()), nil
	})
	if err == nil && len(splitters) != g.Size()-1 {
		return nil, collective.ErrGarbled
	}
	return splitters, err
}

// prefixSums returns the sum of n over the ranks before each, and then over all.
func prefixSums(g Group, n int64) ([]int64, error) {
	all, err := collective.Gather(g, n)
	sums := []int64{0}
	for rank, n := range all {
		sums = append(sums, sums[rank]+n)
	}
	return sums, err
}
