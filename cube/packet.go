package cube

// Operations on a few vertices send messages, where the others send whole tables.
//
// A packet is a byte for its sort, any global sums, and then messages. A message is a
// varint, and any value. The varint holds its kind in three bits, and above those how far
// its slot is from the one before, so that a message mostly takes one byte besides its value.

import (
	"encoding/binary"
	"errors"
	"math"
)

type messageKind uint8

// The messages to mirrors, and from partialSum on those to masters.
const (
	// join makes the mirror a member of a set.
	join messageKind = iota
	// ask has it gather, and answer with a partialSum.
	ask
	// update carries what has changed in its master.
	update
	// partialSum has a row for each inbox.
	partialSum
	// wake says that the vertex was reached, and signal that it was sent a value too.
	wake
	signal
	messageKinds

	kindBits = 3
)

// The sorts of packet. All but the first are for finding the end of an asynchronous run.
const (
	messages byte = iota
	probe
	tally
	goodbye
)

var errGarbled = errors.New("another rank sent a message that the program does not call for; " +
	"every rank must run the same operations")

// packetWriter collects the messages for one part.
type packetWriter struct {
	body []byte
	slot uint32
}

// begin starts a message. Its value is to be appended to body.
func (w *packetWriter) begin(kind messageKind, slot uint32) {
	step := int64(slot) - int64(w.slot)
	zigzag := uint64(step<<1 ^ step>>63)
	w.body = binary.AppendUvarint(w.body, zigzag<<kindBits|uint64(kind))
	w.slot = slot
}

func (w *packetWriter) write(value []byte) { w.body = append(w.body, value...) }

func (w *packetWriter) reset() { *w = packetWriter{body: w.body[:0]} }

func appendSums(packet []byte, sums []float64) []byte {
	for _, v := range sums {
		packet = binary.LittleEndian.AppendUint64(packet, math.Float64bits(v))
	}
	return packet
}

// packetReader goes through a packet's body. After a fault it gives nothing more, and err says so.
type packetReader struct {
	body []byte
	// A slot is among the mirrors held for the sender, or the masters served to it.
	held, served []uint32
	slot         int64
	err          error

	// kind and replica are those of the current message.
	kind    messageKind
	replica uint32
}

func (r *packetReader) fail() {
	r.body = nil
	r.err = errGarbled
}

// addSums adds those at the start of the body to sums.
func (r *packetReader) addSums(sums []float64) {
	var word [8]byte
	for k := range sums {
		r.read(word[:])
		sums[k] += math.Float64frombits(binary.LittleEndian.Uint64(word[:]))
	}
}

// next moves to the next message, if there is one.
func (r *packetReader) next() bool {
	if len(r.body) == 0 {
		return false
	}
	head, n := binary.Uvarint(r.body)
	r.kind = messageKind(head & (1<<kindBits - 1))
	zigzag := head >> kindBits
	r.slot += int64(zigzag>>1) ^ -int64(zigzag&1)
	replicas := r.held
	if r.kind >= partialSum {
		replicas = r.served
	}
	if n <= 0 || r.kind >= messageKinds || r.slot < 0 || r.slot >= int64(len(replicas)) {
		r.fail()
		return false
	}
	r.body = r.body[n:]
	r.replica = replicas[r.slot]
	return true
}

// read takes some of the message's value.
func (r *packetReader) read(into []byte) {
	if len(r.body) < len(into) {
		r.fail()
		return
	}
	r.body = r.body[copy(into, r.body):]
}
