package cube

import (
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// shuffleWords is about the most that a rank is sent in one round of a shuffle.
const shuffleWords = 256 << 10

// shuffle sends records of some words from every rank to any, in rounds that take little memory.
// Each rank receives them in an order that repeats. Its first error sticks.
type shuffle struct {
	e           *Engine
	recordWords int
	receive     func(records []uint32) error
	// The first word of each list says whether this rank has more to come.
	out     [][]uint32
	waiting int
	err     error
}

func (e *Engine) newShuffle(recordWords int, receive func(records []uint32) error) *shuffle {
	s := &shuffle{e: e, recordWords: recordWords, receive: receive, out: make([][]uint32, e.Size())}
	for rank := range s.out {
		s.out[rank] = []uint32{0}
	}
	return s
}

// limit is what one rank sends in a round, beyond which it adds one record at most.
func (s *shuffle) limit() int { return max(shuffleWords/s.e.Size(), 4<<10) }

func (s *shuffle) send(rank int, record []uint32) {
	if s.waiting >= s.limit() {
		s.round(true)
	}
	s.out[rank] = append(s.out[rank], record...)
	s.waiting += len(record)
}

// round reports whether any rank has more.
func (s *shuffle) round(more bool) (anyMore bool) {
	for _, list := range s.out {
		list[0] = 0
		if more {
			list[0] = 1
		}
	}
	if s.err == nil {
		anyMore, s.err = s.trade()
	}
	for rank, list := range s.out {
		s.out[rank] = list[:1]
	}
	s.waiting = 0
	s.e.Abort(s.err)
	return anyMore && s.err == nil
}

func (s *shuffle) trade() (anyMore bool, err error) {
	var mem mapping.Arena
	defer mem.Close()
	most := int64(1 + s.limit() + s.recordWords)
	in, err := s.e.allToAll(&mem, s.e.Size(), sameRank, most, func(rank int) []uint32 { return s.out[rank] })
	if err != nil {
		return false, err
	}
	for _, words := range in.from {
		if len(words) == 0 || (len(words)-1)%s.recordWords != 0 {
			return false, errGarbled
		}
		anyMore = anyMore || words[0] != 0
		if err := s.receive(words[1:]); err != nil {
			return false, err
		}
	}
	return anyMore, nil
}

// finish goes on receiving until every rank has sent all its records.
func (s *shuffle) finish() error {
	for more := true; more; {
		more = s.round(false)
	}
	return s.err
}
