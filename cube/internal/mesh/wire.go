package mesh

import (
	"encoding/binary"
	"fmt"

	"github.com/valyala/bytebufferpool"
	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"
)

const (
	// ChunkBytes is the most payload in one message.
	ChunkBytes = 256 << 10
	// headerBytes holds a data message's transfer number and its bytes still to come.
	headerBytes = 16
	// maxMessage is enforced by gRPC before it allocates anything.
	maxMessage = headerBytes + ChunkBytes
	// MaxWindow is how far a sender may be ahead of its receiver, unless that has less room.
	MaxWindow = 4 << 20
	method    = "/cube3d.Mesh/Link"
)

// stream is either end of a gRPC stream. gRPC's own signatures are untyped.
type stream interface {
	SendMsg(m any) error
	RecvMsg(m any) error
}

var streamDesc = grpc.StreamDesc{StreamName: "Link", ServerStreams: true, ClientStreams: true}

// message is bytes that gRPC carries as they are.
type message struct{ data mem.BufferSlice }

// codec passes buffers through without encoding or copying them.
type codec struct{}

func (codec) Name() string { return "cube3d" }

func (codec) Marshal(v any) (mem.BufferSlice, error) {
	m, ok := v.(*message)
	if !ok {
		return nil, fmt.Errorf("cannot send a %T", v)
	}
	return m.data, nil
}

func (codec) Unmarshal(data mem.BufferSlice, v any) error {
	m, ok := v.(*message)
	if !ok {
		return fmt.Errorf("cannot receive into a %T", v)
	}
	data.Ref()
	m.data = data
	return nil
}

var buffers bytebufferpool.Pool

// pooled returns one buffer to the pool when gRPC has sent it.
type pooled struct{ buffer *bytebufferpool.ByteBuffer }

func (pooled) Get(n int) *[]byte { return new(make([]byte, n)) }
func (p pooled) Put(*[]byte)     { buffers.Put(p.buffer) }

// newChunk returns a data message with room for n bytes of payload.
func newChunk(transfer uint64, left, n int) (*message, []byte) {
	b := buffers.Get()
	if cap(b.B) < headerBytes+n {
		b.B = make([]byte, headerBytes+n)
	}
	b.B = b.B[:headerBytes+n]
	binary.LittleEndian.PutUint64(b.B, transfer)
	binary.LittleEndian.PutUint64(b.B[8:], uint64(left))
	return &message{mem.BufferSlice{mem.NewBuffer(&b.B, pooled{b})}}, b.B[headerBytes:]
}

// checkChunk returns a data message's payload, if it is the one that is due. The
// receiver knows every size from the program, so none is taken from the wire.
func checkChunk(chunk []byte, transfer uint64, left int) ([]byte, bool) {
	ok := len(chunk) == headerBytes+min(left, ChunkBytes) &&
		binary.LittleEndian.Uint64(chunk) == transfer && binary.LittleEndian.Uint64(chunk[8:]) == uint64(left)
	if !ok {
		return nil, false
	}
	return chunk[headerBytes:], true
}

// statedSize is the bytes that a data message says are still to come, and at least 1.
func statedSize(chunk []byte) int {
	if len(chunk) < headerBytes {
		return 1
	}
	return int(min(max(binary.LittleEndian.Uint64(chunk[8:]), 1), 1<<40))
}
