// Package mesh connects every process of a job to every other, over gRPC.
//
// Each pair has two long-lived streams. One carries data, in order, in bounded
// chunks. The other carries heartbeats and the news of a failure, so that neither
// waits behind the data. The first failure anywhere ends the whole mesh, and
// every rank reports that same cause.
package mesh

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"

	"github.com/cube3d/cube3d/internal/host/option"
)

// beatsPerSilence is how many heartbeats in a row must be missed.
const beatsPerSilence = 15

// Mesh is one rank's connections. One goroutine may send while another receives, and any may call Fail.
type Mesh struct {
	Config
	ctx    context.Context
	cancel context.CancelCauseFunc
	// wires ends the streams, a little after ctx.
	wires    context.Context
	cutWires context.CancelFunc
	server   *grpc.Server
	peers    []*peer
	failed   sync.Once
	sending  sync.WaitGroup

	mu      sync.Mutex // guards joining
	arrived chan struct{}
	refusal string
}

// peer is the link to one other rank.
type peer struct {
	rank    int
	address string
	conn    *grpc.ClientConn
	control stream
	data    stream
	notes   sync.Mutex // held while sending on control
	missed  atomic.Int32
	// leaving is closed when the peer says goodbye, and left when no more will be heard.
	leaving, left chan struct{}

	lastSend       chan struct{} // closed when the latest send has finished
	sent, received uint64        // transfers
	chunk          []byte
}

// note is a message on a control stream.
type note struct {
	Hello     *hello   `json:"hello,omitempty"`
	Refusal   string   `json:"refusal,omitempty"`
	Addresses []string `json:"addresses,omitempty"`
	Failure   string   `json:"failure,omitempty"`
	Goodbye   bool     `json:"goodbye,omitempty"`
	Farewell  bool     `json:"farewell,omitempty"`
}

func sendNote(s stream, n note) error {
	text, err := json.Marshal(n)
	if err != nil {
		return err
	}
	return s.SendMsg(&message{mem.BufferSlice{mem.SliceBuffer(text)}})
}

func receiveNote(s stream) (n note, err error) {
	var m message
	if err := s.RecvMsg(&m); err != nil {
		return n, err
	}
	defer m.data.Free()
	return n, json.Unmarshal(m.data.Materialize(), &n)
}

func (p *peer) tell(n note) {
	p.notes.Lock()
	defer p.notes.Unlock()
	_ = sendNote(p.control, n) // A broken stream is noticed by its reader.
}

func (p *peer) String() string { return fmt.Sprintf("rank %d (%s)", p.rank, p.address) }

// Context ends, with the cause, when the mesh fails or is closed.
func (m *Mesh) Context() context.Context { return m.ctx }

// Fail ends the job on every rank because of something that happened on this one.
// It returns the job's first failure, which may be an earlier one.
func (m *Mesh) Fail(err error) error {
	m.end(err, fmt.Sprintf("rank %d failed: %v", m.Rank, err))
	return context.Cause(m.ctx)
}

func (m *Mesh) blame(format string, args ...any) {
	err := option.Errorf(format, args...)
	m.end(err, err.Error())
}

// end passes the news on before it cuts the streams, so that a peer blames the
// cause and not this rank's silence.
func (m *Mesh) end(cause error, news string) {
	m.failed.Do(func() {
		m.cancel(cause)
		m.announce(note{Failure: news[:min(len(news), 4096)]})
		time.AfterFunc(m.Silence/beatsPerSilence, m.cutWires)
	})
}

func (m *Mesh) announce(n note) {
	for _, p := range m.linked() {
		go p.tell(n)
	}
}

// linked returns the peers that have a control stream.
func (m *Mesh) linked() (peers []*peer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range m.peers {
		if p.control != nil {
			peers = append(peers, p)
		}
	}
	return peers
}

// listen follows one control stream to its end.
func (m *Mesh) listen(p *peer, addresses chan<- []string) {
	defer close(p.left)
	for goodbye, answered := false, false; !goodbye || !answered; {
		n, err := receiveNote(p.control)
		p.missed.Store(0)
		switch {
		case err != nil && goodbye:
			return
		case err != nil:
			m.blame("%v died or was cut off; start the job again, with Options.Resume if it has a checkpoint", p)
			return
		case n.Failure != "":
			m.end(errors.New(n.Failure), n.Failure)
			return
		case n.Goodbye && !goodbye:
			// The answer lets the peer hang up, knowing that its goodbye arrived.
			goodbye = true
			close(p.leaving)
			p.tell(note{Farewell: true})
		case n.Farewell && !answered:
			answered = true
		case n.Addresses != nil && addresses != nil:
			addresses <- n.Addresses
			addresses = nil
		}
	}
}

// beat sends heartbeats and counts those that are missed. It counts its own ticks
// and not the clock, so a rank that was itself paused blames nobody.
func (m *Mesh) beat(p *peer) {
	ticker := time.NewTicker(m.Silence / beatsPerSilence)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			if p.missed.Add(1) > beatsPerSilence {
				m.blame("%v has been silent for %v: it hung or was cut off; "+
					"start the job again, with Options.Resume if it has a checkpoint",
					p, m.Silence)
			}
			go p.tell(note{})
		case <-p.left:
			return
		case <-m.ctx.Done():
			return
		}
	}
}

var errClosed = errors.New("the engine is closed")

// Close leaves the job. It waits, only briefly after a failure, for the others
// to do the same, so that nothing that was sent is cut off. It returns the job's failure.
func (m *Mesh) Close() error {
	m.sending.Wait()
	if m.ctx.Err() == nil {
		m.announce(note{Goodbye: true})
		// An empty message wakes a peer that is still waiting for data.
		for _, p := range m.linked() {
			go func() { _ = p.data.SendMsg(&message{}) }()
		}
	}
	for _, p := range m.linked() {
		select {
		case <-p.left:
		case <-m.wires.Done():
		}
	}
	m.failed.Do(func() { m.cancel(errClosed) })
	m.cutWires()
	for _, p := range m.peers {
		if p.conn != nil {
			_ = p.conn.Close() // Nothing is left to lose.
		}
	}
	m.server.Stop()
	if err := context.Cause(m.ctx); !errors.Is(err, errClosed) {
		return err
	}
	return nil
}
