package mesh

import (
	"bytes"
	"context"
	"io"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/mem"
)

// recording is a stream that plays back some messages.
type recording struct{ messages [][]byte }

func (*recording) SendMsg(any) error { return nil }

func (r *recording) RecvMsg(into any) error {
	if len(r.messages) == 0 {
		return io.EOF
	}
	next := r.messages[0]
	r.messages = r.messages[1:]
	return codec{}.Unmarshal(mem.BufferSlice{mem.SliceBuffer(next)}, into)
}

// hearing is rank 0 of two, with one stream from the other.
func hearing(t *testing.T, messages ...[]byte) (*Mesh, *recording) {
	m := &Mesh{Config: Config{Size: 2, Token: "secret", Silence: time.Microsecond}}
	m.ctx, m.cancel = context.WithCancelCause(t.Context())
	m.wires, m.cutWires = context.WithCancel(t.Context())
	m.peers = []*peer{{}, {rank: 1, leaving: make(chan struct{}), left: make(chan struct{})}}
	return m, &recording{messages}
}

// A data message is accepted only if it is what a sender of its payload would have made.
func FuzzChunk(f *testing.F) {
	encode := func(left int, payload []byte) []byte {
		msg, room := newChunk(0, left, len(payload))
		copy(room, payload)
		return msg.data.Materialize()
	}
	f.Add(encode(5, []byte("hello")), uint16(5))
	f.Add(encode(5, []byte("hello")), uint16(0))
	f.Add(encode(1<<60, []byte("hello")), uint16(0))
	f.Add([]byte{1}, uint16(9))
	f.Fuzz(func(t *testing.T, chunk []byte, due uint16) {
		m, s := hearing(t, chunk)
		m.peers[1].data = s
		var got []byte
		take, size := func(payload []byte) { got = append(got, payload...) }, int(due)
		if due == 0 {
			size = anySize
		}
		err := m.receive(m.peers[1], size, take)
		if err == nil && (!bytes.Equal(chunk, encode(len(got), got)) || due > 0 && len(got) != size) || len(got) > len(chunk) {
			t.Fatalf("%x was taken for %x", chunk, got)
		}
	})
}

// No note admits a stranger or a rank that does not exist, and a stream that ends without a goodbye fails the job.
func FuzzNotes(f *testing.F) {
	f.Add([]byte(`{"hello":{"rank":1,"size":2,"token":"secret"}}`), []byte(`{"goodbye":true}`))
	f.Add([]byte(`{"hello":{"rank":-7,"size":2,"token":"secret"}}`), []byte(`{"failure":"no"}`))
	f.Add([]byte(`{"addresses":["a"]}`), []byte(`{"addresses":[],"farewell":true}`))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		m, s := hearing(t, first, second)
		var notes []note
		for n, err := receiveNote(s); err == nil; n, err = receiveNote(s) {
			if notes = append(notes, n); n.Hello != nil {
				if why, _ := m.objection(n.Hello); why == "" && (n.Hello.Token != m.Token || n.Hello.Rank != 1) {
					t.Fatalf("%+v may join", n.Hello)
				}
			}
		}
		m.peers[1].control = &recording{[][]byte{first, second}}
		m.listen(m.peers[1], make(chan []string, 1))
		if m.ctx.Err() == nil && !slices.ContainsFunc(notes, func(n note) bool { return n.Goodbye }) {
			t.Fatal("the job goes on")
		}
	})
}
