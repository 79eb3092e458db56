package gas

// A packet is a byte for its sort, any global sums, and then messages. A message is a
// varint, and any value. The varint holds its kind in four bits, and above those how far
// its slot is from the one before, so that a message mostly takes one byte besides its value.

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/valyala/bytebufferpool"

	"github.com/cube3d/cube3d/internal/exec/engine"
)

type kind uint8

// The messages to mirrors, and from firstSum on those to masters.
const (
	ask kind = iota
	update
	scatter
	want
	release
	firstSum
	partialSum
	wake
	sent
	grant

	kindBits = 4
)

// The sorts of packet.
const (
	messages byte = iota
	probe
	tally
	goodbye
)

var errGarbled = errors.New("another rank sent a message that the program does not call for; every rank must run the same operations")

// mail collects messages for each other part.
type mail struct {
	engine.Links
	out  [][]byte
	last []uint32 // slots
	// count is of the messages put so far.
	count int64
}

func newMail(p *engine.Part) *mail {
	return &mail{Links: p.Links, out: make([][]byte, p.Size), last: make([]uint32, p.Size)}
}

func (m *mail) put(to address, k kind, value []byte) {
	step := int64(to.slot) - int64(m.last[to.part])
	m.out[to.part] = append(binary.AppendUvarint(m.out[to.part], uint64(step<<1^step>>63)<<kindBits|uint64(k)), value...)
	m.last[to.part] = to.slot
	m.count++
}

// post sends a packet, which for the sort messages holds all that were put.
func (m *mail) post(to int, sort byte, sums []float64) {
	packet := bytebufferpool.Get()
	packet.B = append(packet.B, sort)
	for _, v := range sums {
		packet.B = binary.LittleEndian.AppendUint64(packet.B, math.Float64bits(v))
	}
	if sort == messages {
		packet.B, m.out[to], m.last[to] = append(packet.B, m.out[to]...), m.out[to][:0], 0
	}
	m.Post(to, packet)
}

// addSums adds those at the start of a packet's body to sums, and returns the rest.
func addSums(sums []float64, body []byte) []byte {
	if len(body) < 8*len(sums) {
		must(errGarbled)
	}
	for k := range sums {
		sums[k] += math.Float64frombits(binary.LittleEndian.Uint64(body[8*k:]))
	}
	return body[8*len(sums):]
}

func (r *resident[V, E, A]) toMaster(mirror uint32, k kind, value []byte) {
	if r.mail.put(r.mirrors.owner(mirror), k, value); r.observe != nil {
		r.observe(r.stats.Steps, r.id(mirror))
	}
}

// exchange trades a packet with every other part. It replaces sums by their totals,
// which are added in order of rank so that all get the same bits.
func (r *resident[V, E, A]) exchange(sums []float64) {
	if r.part.Size == 1 {
		return
	}
	for step := 1; step < r.part.Size; step++ {
		r.mail.post((r.part.Rank+step)%r.part.Size, messages, sums)
	}
	totals := make([]float64, len(sums))
	for from := range r.part.Size {
		if from == r.part.Rank {
			for k, v := range sums {
				totals[k] += v
			}
			continue
		}
		packet, err := r.mail.Take(from)
		if must(err); packet.B[0] != messages {
			must(errGarbled)
		}
		r.read(from, addSums(totals, packet.B[1:]))
		bytebufferpool.Put(packet)
	}
	copy(sums, totals)
}

// read acts on each message of a packet.
func (r *resident[V, E, A]) read(from int, body []byte) {
	decode(body, r.mirrors.held[from], r.mirrors.served[from], func(k kind, replica uint32, value func(into []byte)) {
		if k < firstSum && r.observe != nil {
			r.observe(r.stats.Steps, r.id(replica))
		}
		r.act(k, replica, value)
	})
}

// decode shows act each message. Its slot is among the mirrors held for the sender, or the masters served to it.
func decode(body []byte, held, served []uint32, act func(k kind, replica uint32, value func(into []byte))) {
	value := func(into []byte) {
		if len(body) < len(into) {
			must(errGarbled)
		}
		body = body[copy(into, body):]
	}
	for slot := int64(0); len(body) > 0; {
		head, n := binary.Uvarint(body)
		k, step, replicas := kind(head&(1<<kindBits-1)), head>>kindBits, held
		if slot += int64(step>>1) ^ -int64(step&1); k >= firstSum {
			replicas = served
		}
		if n <= 0 || k > grant || slot < 0 || slot >= int64(len(replicas)) {
			must(errGarbled)
		}
		body = body[n:]
		act(k, replicas[slot], value)
	}
}

// act takes one message. value fills its argument with what the message carries.
func (r *resident[V, E, A]) act(k kind, at uint32, value func(into []byte)) {
	switch k {
	case ask:
		r.asked = append(r.asked, at)
	case update:
		// A second update before the mirror has scattered makes one change with the first.
		if r.state[at]&updated == 0 {
			r.old[at], r.state[at], r.changed = r.data[at], r.state[at]|updated, append(r.changed, at)
		}
		value(bytesOf(&r.data[at]))
	case scatter: // PowerGraph's separate word to do what update has already set going
	case firstSum, partialSum:
		value(bytesOf(&r.received))
		if r.sum[at] = r.Sum(r.sum[at], r.received); k == firstSum {
			return
		}
		if r.awaited[at]--; r.awaited[at] == 0 {
			r.ready = append(r.ready, at)
		}
	case wake:
		r.wake(at)
	case sent:
		value(bytesOf(&r.received))
		r.deliver(at, r.received)
	case want:
		r.locks.wanting = append(r.locks.wanting, at)
	case release:
		r.locks.leaving = append(r.locks.leaving, at)
	case grant:
		r.grant(at)
	}
}
