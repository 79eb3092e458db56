package mesh

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cube3d/cube3d/internal/host/parallel"
)

// Send starts sending size bytes to a rank, after whatever was sent to it before,
// and returns at once. fill is called from another goroutine with each chunk in
// turn, as the receiver makes room. What it reads must not change until Flush.
func (m *Mesh) Send(to, size int, fill func(chunk []byte)) {
	if size == 0 {
		return
	}
	p, done := m.peers[to], make(chan struct{})
	before, transfer := p.lastSend, p.sent
	p.lastSend = done
	p.sent++
	m.sending.Go(func() {
		defer close(done)
		if before != nil {
			<-before
		}
		err := parallel.Guard(func() error {
			for left := size; left > 0 && m.ctx.Err() == nil; left -= ChunkBytes {
				msg, payload := newChunk(transfer, left, min(left, ChunkBytes))
				fill(payload)
				if p.data.SendMsg(msg) != nil {
					m.broken(p)
				}
			}
			return nil
		})
		if err != nil {
			_ = m.Fail(err) // Flush returns it.
		}
	})
}

// Flush waits until everything has been handed to the network.
func (m *Mesh) Flush() error {
	m.sending.Wait()
	return context.Cause(m.ctx)
}

// FlushTo is Flush for what was sent to one rank.
func (m *Mesh) FlushTo(rank int) error {
	if last := m.peers[rank].lastSend; last != nil {
		<-last
	}
	return context.Cause(m.ctx)
}

// Receive hands take, chunk by chunk, the next size bytes from a rank.
func (m *Mesh) Receive(from, size int, take func(chunk []byte)) error {
	if size == 0 {
		return nil
	}
	return m.receive(m.peers[from], size, take)
}

// ReceiveAny is Receive for a transfer of any size. Nothing is set aside for the
// size that the sender states. It may be called for different ranks at once.
func (m *Mesh) ReceiveAny(from int, take func(chunk []byte)) error {
	return m.receive(m.peers[from], anySize, take)
}

const anySize = math.MaxInt

func (m *Mesh) receive(p *peer, size int, take func(chunk []byte)) error {
	for left := size; left > 0; left -= ChunkBytes {
		var msg message
		if m.ctx.Err() != nil || p.data.RecvMsg(&msg) != nil || msg.data.Len() == 0 {
			m.broken(p)
			return context.Cause(m.ctx)
		}
		p.chunk = slices.Grow(p.chunk[:0], msg.data.Len())[:msg.data.Len()]
		msg.data.CopyTo(p.chunk)
		msg.data.Free()
		if left == anySize {
			left = statedSize(p.chunk)
		}
		payload, ok := checkChunk(p.chunk, p.received, left)
		if !ok {
			return m.Fail(fmt.Errorf("%v sent a message that the program does not call for; "+
				"every rank must run the same operations", p))
		}
		take(payload)
	}
	p.received++
	return nil
}

// broken handles the end of a data stream. The control stream usually knows why.
func (m *Mesh) broken(p *peer) {
	select {
	case <-m.ctx.Done():
	case <-p.leaving:
		m.blame("%v left before the job was over; every rank must run the same operations", p)
	case <-time.After(m.Silence / 5):
		m.blame("the connection to %v broke; start the job again, with Options.Resume if it has a checkpoint", p)
	}
}

// SendBytes is Send for bytes that are already in one place.
func (m *Mesh) SendBytes(to int, data []byte) {
	m.Send(to, len(data), func(chunk []byte) { data = data[copy(chunk, data):] })
}

// ReceiveBytes fills data from a rank.
func (m *Mesh) ReceiveBytes(from int, data []byte) error {
	return m.Receive(from, len(data), func(chunk []byte) { data = data[copy(data, chunk):] })
}
