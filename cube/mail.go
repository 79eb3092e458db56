package cube

import (
	"math"

	"github.com/valyala/bytebufferpool"

	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/frame"
)

// mail carries messages between the flat form's masters and mirrors, for one domain of vertices.
type mail struct {
	e         *Engine
	directory *directory
	out       []packetWriter
	// count is of the messages that protocol has yet to be told of.
	count    int64
	protocol *frame.Protocol
	// listed is room for the members of a set.
	listed []uint32
}

// mailFor returns the mail of an operation on a set.
func (e *Engine) mailFor(set key) *mail {
	m := e.mail[set.domain]
	if m == nil {
		m = &mail{e: e, directory: newDirectory(e.forms[flat].replicas[set.domain]), out: make([]packetWriter, e.Size())}
		e.mail[set.domain] = m
	}
	m.protocol = set.spec.Protocol
	return m
}

// members lists those from lo up to hi. The list lasts until the next call.
func (m *mail) members(set *exec.Bitmap, lo, hi int) []uint32 {
	m.listed = set.Append(m.listed[:0], lo, hi, math.MaxInt)
	return m.listed
}

// mirrorsIn lists the members that are mirrors.
func (m *mail) mirrorsIn(set *exec.Bitmap) []uint32 {
	r := m.directory.replicas
	return m.members(set, r.Masters, len(r.Vertices))
}

func (m *mail) removeMirrors(set *exec.Bitmap) {
	r := m.directory.replicas
	set.RemoveRange(r.Masters, len(r.Vertices))
}

// to starts a message, and returns where its value goes.
func (m *mail) to(at address, kind messageKind) *packetWriter {
	w := &m.out[at.part]
	w.begin(kind, at.slot)
	m.count++
	return w
}

func (m *mail) toMaster(mirror uint32, kind messageKind) *packetWriter {
	m.observe(mirror)
	return m.to(m.directory.masterOf(mirror), kind)
}

// toMirrors sends a message without a value to those in some zones, and returns their number.
func (m *mail) toMirrors(master uint32, z zones, kind messageKind) (n int32) {
	for _, mirror := range m.directory.mirrorsOf(master) {
		if z.has(mirror.roles) {
			m.to(mirror, kind)
			n++
		}
	}
	return n
}

func (m *mail) observe(mirror uint32) {
	if m.protocol != nil && m.protocol.Observe != nil {
		m.protocol.Observe(int(m.directory.replicas.Vertices[mirror]))
	}
}

// post sends a packet, which for the sort messages holds all that are waiting for that rank.
func (m *mail) post(to int, sort byte, sums []float64) {
	packet := bytebufferpool.Get()
	packet.B = appendSums(append(packet.B, sort), sums)
	if sort == messages {
		packet.B = append(packet.B, m.out[to].body...)
		m.out[to].reset()
	}
	rest := packet.B
	m.e.current.Traffic.Sent += int64(len(rest))
	m.e.mesh.Send(to, len(rest), func(chunk []byte) {
		rest = rest[copy(chunk, rest):]
		if len(rest) == 0 {
			bytebufferpool.Put(packet)
		}
	})
}

// take waits for a rank's next packet, which is never empty. It may be called for different ranks at once.
func (m *mail) take(from int) (*bytebufferpool.ByteBuffer, error) {
	packet := bytebufferpool.Get()
	err := m.e.mesh.ReceiveAny(from, func(chunk []byte) { packet.B = append(packet.B, chunk...) })
	if err == nil && len(packet.B) == 0 {
		err = errGarbled
	}
	return packet, err
}

func (m *mail) reader(from int, packet *bytebufferpool.ByteBuffer) *packetReader {
	return &packetReader{body: packet.B[1:], held: m.directory.held[from], served: m.directory.served[from]}
}

// readAll shows act each message. It reads the value, or reports that it expects no such message.
func (m *mail) readAll(r *packetReader, act func(r *packetReader) bool) error {
	for r.next() {
		if r.kind < partialSum {
			m.observe(r.replica)
		}
		if !act(r) {
			return errGarbled
		}
	}
	return r.err
}

// trade exchanges a packet with every other part. It replaces sums by their totals,
// which are added in order of rank so that all get the same bits.
func (m *mail) trade(sums []float64, act func(r *packetReader) bool) error {
	own := append([]float64{float64(m.count)}, sums...)
	m.count = 0
	for _, to := range m.e.forms[flat].others(forward) {
		m.post(to, messages, own)
	}
	totals := make([]float64, len(own))
	for from := range m.e.Size() {
		if from == m.e.Rank() {
			addTo(totals, own)
		} else if err := m.receive(from, totals, act); err != nil {
			return err
		}
	}
	if m.protocol != nil {
		m.protocol.Messages.Add(int64(totals[0]))
	}
	copy(sums, totals[1:])
	return nil
}

func (m *mail) receive(from int, totals []float64, act func(r *packetReader) bool) error {
	packet, err := m.take(from)
	defer bytebufferpool.Put(packet)
	if err != nil {
		return err
	}
	if packet.B[0] != messages {
		return errGarbled
	}
	r := m.reader(from, packet)
	r.addSums(totals)
	return m.readAll(r, act)
}
