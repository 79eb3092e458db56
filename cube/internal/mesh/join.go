package mesh

// Every rank first opens its control stream to rank 0, saying on which port it
// listens. When all have come, rank 0 tells everyone the addresses, and each rank
// opens the remaining streams to the ranks below it.

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/cube3d/cube3d/internal/host/option"
)

// Identity is what all ranks of a job must agree on.
type Identity struct {
	Job      string `json:"job"`
	Version  string `json:"version"`
	Dataset  string `json:"dataset"`
	Settings string `json:"settings"`
}

// Config says who this rank is.
type Config struct {
	Rank, Size int
	// Listener accepts the other ranks. Rank 0's is at Coordinator.
	Listener    net.Listener
	Coordinator string
	// Advertised, if set, is the host at which the others reach this rank.
	Advertised string
	// TLS is nil for plain connections.
	TLS   *tls.Config
	Token string
	// Window is how many bytes each other rank may send ahead. The default is MaxWindow.
	Window int
	Identity
	// JoinTimeout is how long to wait for the others, and Silence how long one may go unheard.
	JoinTimeout, Silence time.Duration
}

// hello opens every stream.
type hello struct {
	Identity
	Rank  int    `json:"rank"`
	Size  int    `json:"size"`
	Token string `json:"token"`
	Host  string `json:"host,omitempty"`
	Port  int    `json:"port"`
	Data  bool   `json:"data"`
}

// Join returns when this rank is connected to all the others.
func Join(ctx context.Context, c Config) (*Mesh, error) {
	m := &Mesh{Config: c, arrived: make(chan struct{}, 1)}
	m.ctx, m.cancel = context.WithCancelCause(context.Background())
	m.wires, m.cutWires = context.WithCancel(context.Background())
	for rank := range c.Size {
		m.peers = append(m.peers, &peer{rank: rank, leaving: make(chan struct{}), left: make(chan struct{})})
	}
	m.server = grpc.NewServer(grpc.Creds(m.credentials()), grpc.ForceServerCodecV2(codec{}),
		grpc.MaxRecvMsgSize(maxMessage),
		grpc.InitialWindowSize(m.window()), grpc.InitialConnWindowSize(2*m.window()), grpc.MaxConcurrentStreams(4),
		grpc.ReadBufferSize(ChunkBytes), grpc.WriteBufferSize(ChunkBytes))
	handler := streamDesc
	handler.Handler = func(_ any, s grpc.ServerStream) error { return m.accept(s) }
	m.server.RegisterService(&grpc.ServiceDesc{ServiceName: "cube3d.Mesh", Streams: []grpc.StreamDesc{handler}}, nil)
	go func() { _ = m.server.Serve(c.Listener) }() // It ends with Close.

	defer context.AfterFunc(ctx, func() { _ = m.Fail(context.Cause(ctx)) })()
	defer time.AfterFunc(c.JoinTimeout, m.timeOut).Stop()
	if err := m.connect(); err != nil {
		_ = m.Fail(err) // Close returns the first cause.
		return nil, m.Close()
	}
	return m, nil
}

func (m *Mesh) window() int32 { return int32(cmp.Or(m.Window, MaxWindow)) }

func (m *Mesh) credentials() credentials.TransportCredentials {
	if m.TLS == nil {
		return insecure.NewCredentials()
	}
	return credentials.NewTLS(m.TLS)
}

func (m *Mesh) connect() error {
	if m.Rank == 0 {
		if err := m.await(func(p *peer) bool { return p.control != nil }); err != nil {
			return err
		}
		addresses := make([]string, m.Size)
		for rank, p := range m.peers {
			addresses[rank] = p.address
		}
		m.announce(note{Addresses: addresses})
	} else if err := m.connectDown(); err != nil {
		return err
	}
	return m.await(func(p *peer) bool { return p.control != nil && p.data != nil })
}

func (m *Mesh) connectDown() error {
	table := make(chan []string, 1)
	if err := m.dial(m.peers[0], m.Coordinator, table); err != nil {
		return err
	}
	select {
	case <-m.ctx.Done():
		return context.Cause(m.ctx)
	case addresses := <-table:
		if len(addresses) != m.Size {
			return errors.New("rank 0 sent the wrong number of addresses")
		}
		for rank := 1; rank < m.Rank; rank++ {
			if err := m.dial(m.peers[rank], reachable(addresses[rank], m.Coordinator), nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// IsLoopback accepts only the literal forms. A host's own name may mean loopback
// there and something else to the others.
func IsLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

// reachable turns an address that rank 0 has seen into one for this rank. On Debian a host's own name means
// 127.0.1.1, so the ranks beside rank 0 come to it over loopback. For the others, they are where it is.
func reachable(address, coordinator string) string {
	host, port, _ := net.SplitHostPort(address)
	coordinatorHost, _, _ := net.SplitHostPort(coordinator)
	if IsLoopback(host) && !IsLoopback(coordinatorHost) {
		return net.JoinHostPort(coordinatorHost, port)
	}
	return address
}

// missing lists the other ranks that are not ready.
func (m *Mesh) missing(ready func(*peer) bool) (ranks []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range m.peers {
		if p.rank != m.Rank && !ready(p) {
			ranks = append(ranks, strconv.Itoa(p.rank))
		}
	}
	return ranks
}

func (m *Mesh) await(ready func(*peer) bool) error {
	for len(m.missing(ready)) > 0 {
		select {
		case <-m.arrived:
		case <-m.ctx.Done():
			return context.Cause(m.ctx)
		}
	}
	return nil
}

func (m *Mesh) timeOut() {
	ranks := m.missing(func(p *peer) bool { return p.data != nil })
	if m.Rank != 0 && len(ranks) > 0 {
		if ranks[0] != "0" {
			// Rank 0 knows who is missing; give it the time to say.
			time.Sleep(min(m.JoinTimeout, m.Silence))
		} else {
			ranks = []string{"0 at " + m.Coordinator}
		}
	}
	m.mu.Lock()
	detail := cmp.Or(m.refusal, "check that it runs, with the same certificates, or raise Options.JoinTimeout")
	m.mu.Unlock()
	ranks = ranks[:min(len(ranks), 16)]
	if len(m.missing(func(p *peer) bool { return p.data != nil })) > 0 {
		m.blame("rank %s did not join within %v; %s", strings.Join(ranks, ", "), m.JoinTimeout, detail)
	}
}

// dial opens both streams to a lower rank, waiting for it to start.
func (m *Mesh) dial(p *peer, address string, table chan<- []string) (err error) {
	p.conn, err = grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(m.credentials()),
		grpc.WithNoProxy(),
		grpc.WithInitialWindowSize(m.window()), grpc.WithInitialConnWindowSize(2*m.window()),
		grpc.WithReadBufferSize(ChunkBytes), grpc.WithWriteBufferSize(ChunkBytes), grpc.WithDisableRetry(),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: retryDelay, Multiplier: 1.3, MaxDelay: time.Second},
			MinConnectTimeout: m.Silence,
		}),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(codec{}), grpc.MaxCallRecvMsgSize(maxMessage)))
	if err != nil {
		return err
	}
	for _, data := range []bool{false, true} {
		s, err := m.open(p, address, data)
		if err != nil {
			return err
		}
		m.attach(p, address, s, data, table)
	}
	return nil
}

const retryDelay = 20 * time.Millisecond

func (m *Mesh) open(p *peer, address string, data bool) (stream, error) {
	h := &hello{Identity: m.Identity, Rank: m.Rank, Size: m.Size, Token: m.Token, Host: m.Advertised, Data: data}
	if own, ok := m.Listener.Addr().(*net.TCPAddr); ok {
		h.Port = own.Port
	}
	for {
		var answer note
		s, err := p.conn.NewStream(m.wires, &streamDesc, method)
		if err == nil {
			err = sendNote(s, note{Hello: h})
			if err == nil {
				answer, err = receiveNote(s)
			}
		}
		switch why := status.Convert(err).Message(); {
		case err == nil && answer.Refusal != "":
			return nil, fmt.Errorf("rank %d at %s turned this process away: %.2000s", p.rank, address, answer.Refusal)
		case err == nil:
			return s, nil
		case strings.Contains(why, "tls:") || strings.Contains(why, "x509:"):
			return nil, option.Errorf("rank %d at %s and this rank do not accept each other's certificates (%s); "+
				"give all the same Options.TLS folder",
				p.rank, address, why)
		}
		select {
		case <-time.After(retryDelay):
		case <-m.ctx.Done():
			return nil, context.Cause(m.ctx)
		}
	}
}

// attach takes a stream into use, unless the peer already has such a one.
func (m *Mesh) attach(p *peer, address string, s stream, data bool, table chan<- []string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case data && p.data == nil:
		p.data = s
	case !data && p.control == nil:
		p.control, p.address = s, address
		go m.listen(p, table)
		go m.beat(p)
	default:
		return false
	}
	select {
	case m.arrived <- struct{}{}:
	default:
	}
	return true
}
