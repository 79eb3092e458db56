package collective

import (
	"cmp"
	"context"
	"io"
)

// packetBytes is how much of a stream is sent at a time.
const packetBytes = 128 << 10

// Writer sends a rank whatever is written to it.
type Writer struct {
	Group Group
	To    int
}

// Write implements io.Writer.
func (w Writer) Write(p []byte) (int, error) {
	for at := 0; at < len(p); at += packetBytes {
		if err := w.Group.Send(w.To, p[at:min(at+packetBytes, len(p))]); err != nil {
			return at, err
		}
	}
	return len(p), nil
}

// Copy passes on the next size bytes that a rank's Writer sent.
func Copy(w io.Writer, g Group, from int, size int64) (err error) {
	var packet []byte
	for ; size > 0; size -= int64(len(packet)) {
		packet, err = g.Receive(from, packet[:0])
		if err != nil {
			return err
		}
		if int64(len(packet)) > size {
			return ErrGarbled
		}
		if _, err := w.Write(packet); err != nil {
			return err
		}
	}
	return nil
}

// AllToAll calls send for each other rank while it calls receive for each. The order is such that
// no rank is sent two streams at once.
func AllToAll(g Group, send, receive func(rank int) error) error {
	goRound := func(direction int, talk func(rank int) error) error {
		for step := 1; step < g.Size(); step++ {
			if err := talk((g.Rank() + g.Size() + direction*step) % g.Size()); err != nil {
				g.Abort(err) // The other direction may be waiting.
				return context.Cause(g.Context())
			}
		}
		return nil
	}
	sent := make(chan error)
	go func() { sent <- goRound(+1, send) }()
	return cmp.Or(goRound(-1, receive), <-sent)
}
