package cube

import (
	"context"

	"github.com/valyala/bytebufferpool"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// lender keeps an engine's loans out of its exported methods.
type lender struct{ *Engine }

func (lender) OutOfCore() bool { return false }

// Lend lends the flat form.
func (l lender) Lend(ctx context.Context, loan engine.Loan) error {
	defer l.account("GAS " + loan.Name)()
	return l.guard(ctx, func() error {
		l.exchange(l.planner.lend(loan))
		a := l.views[flat]
		r := a.replicas[layout.U]
		part := &engine.Part{
			Count: len(r.Vertices), Masters: r.Masters, Vertices: r.Vertices, Edges: a.edges, Threads: l.threads,
			Rank: l.Rank(), Size: l.Size(), Replicas: r, Links: l,
		}
		part.Mirrored, _ = l.open(key{spec: loan.Mirrored}, flat, layout.U, true, true)
		part.Own, _ = l.open(key{spec: loan.Own}, flat, layout.U, true, false)
		var mem mapping.Arena
		defer mem.Close()
		if loan.Edge != nil {
			part.Edge, _ = l.open(key{loan.Edge, onEdges}, flat, layout.U, true, true)
			bySource := mapping.Make[uint32](&mem, a.edgeCount)
			must(mem.Err())
			for place, at := range a.byTarget {
				bySource[at] = uint32(place)
			}
			part.BySource = func(at int, _, _ uint32) int { return int(bySource[at]) }
		}
		return loan.Use(l.mesh.Context(), part)
	})
}

// lend returns the moves that a loan needs, and takes note of its effects.
func (p *planner) lend(loan engine.Loan) (moves []move) {
	for i, spec := range []*frame.Spec{loan.Mirrored, loan.Own, loan.Edge} {
		k := key{spec, [...]domain{0, 0, onEdges}[i]}
		state := p.state[k]
		if state[flat].stale {
			moves, state[flat].stale = append(moves, move{kind: toFlat, key: k}), false
		}
		if spec == loan.Mirrored && state[flat].staleMirrors != 0 {
			moves, state[flat].staleMirrors = append(moves, move{kind: toMirrors, key: k, zones: state[flat].staleMirrors}), 0
		}
		if spec != loan.Own {
			state[layered].stale, state[layered].staleMirrors = true, ^zones(0)
		}
		if spec != nil {
			p.state[k] = state
		}
	}
	return moves
}

func (l lender) Post(to int, packet *bytebufferpool.ByteBuffer) {
	rest := packet.B
	l.current.Traffic.Sent += int64(len(rest))
	l.mesh.Send(to, len(rest), func(chunk []byte) {
		if rest = rest[copy(chunk, rest):]; len(rest) == 0 {
			bytebufferpool.Put(packet)
		}
	})
}

func (l lender) Take(from int) (*bytebufferpool.ByteBuffer, error) {
	packet := bytebufferpool.Get()
	return packet, l.mesh.ReceiveAny(from, func(chunk []byte) { packet.B = append(packet.B, chunk...) })
}

func (l lender) Fail(err error) { l.Abort(err) }
