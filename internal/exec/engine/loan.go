package engine

import (
	"context"
	"errors"

	"github.com/valyala/bytebufferpool"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
)

// Loan asks an engine for its replicas, storage and links, so that package gas can visit
// vertices in an order of its own. The graph must not be bipartite, and the
// properties must be shared ones.
type Loan struct {
	Name string
	// Mirrored is a property of vertices that the borrower writes, and keeps current on
	// every replica. Own is one that it only reads, on masters.
	Mirrored, Own *frame.Spec
	// Edge, if set, is a property of edges that it writes.
	Edge *frame.Spec
	// VertexBytes is the memory that it takes besides, for each replica.
	VertexBytes int64
	Use         func(ctx context.Context, part *Part) error
}

// Part is one process's share of the graph. Its replicas are numbered from 0, masters first.
type Part struct {
	Count, Masters int
	// Vertices gives the dataset's numbers, and is nil if they are the same.
	Vertices []uint32
	// The loan's properties. Those of edges are in order of source.
	Mirrored, Own, Edge []byte
	// Edges are by the replica on each side. If File is set, they must be read through windows on it.
	Edges [2]dataset.Adjacency
	File  *mapping.Region
	// BySource gives an edge's place in order of source, from its place in order of target.
	BySource func(at int, source, target uint32) int
	Threads  int
	// Read is where the borrower counts the bytes of edges that it went over.
	Read int64

	// The rest is for a part that has others beside it.
	Rank, Size int
	Replicas   *replica.Replicas
	Links      Links
}

// Links carries packets between parts, in order. A packet belongs to whoever has it,
// is not empty, and comes from and goes back to the pool's default.
type Links interface {
	// Post does not wait.
	Post(to int, packet *bytebufferpool.ByteBuffer)
	// Take may be called for different parts at once.
	Take(from int) (*bytebufferpool.ByteBuffer, error)
	// Fail makes every Take return.
	Fail(err error)
}

// Lender is the part of an engine that makes loans.
type Lender interface {
	// Lend returns ErrNoRoom, having done nothing, if the vertices do not fit in memory.
	Lend(ctx context.Context, loan Loan) error
	// OutOfCore reports whether the dataset must be read through windows.
	OutOfCore() bool
}

// The reasons for which a loan is declined.
var (
	ErrNoRoom   = errors.New("the vertices do not fit in memory")
	ErrNoLender = errors.New("this engine runs only whole operations")
)

func (o Operations) self() Operations { return o }

// operationsOf is the zero value for an engine that another type wraps.
func operationsOf(e upps.Engine) Operations {
	if inner, ok := e.(interface{ self() Operations }); ok {
		return inner.self()
	}
	return Operations{}
}

// Lend makes a loan, if e is an engine that can.
func Lend(ctx context.Context, e upps.Engine, loan Loan) error {
	o := operationsOf(e)
	if o.loans == nil {
		return ErrNoLender
	}
	if err := o.checkOpen(); err != nil {
		return err
	}
	return container.FileOf(e.Dataset()).Guard(func() error { return o.loans.Lend(ctx, loan) })
}

// OutOfCore reports whether a kernel that reads e's dataset must not touch its mapping.
func OutOfCore(e upps.Engine) bool {
	lender := operationsOf(e).loans
	return lender != nil && lender.OutOfCore()
}
