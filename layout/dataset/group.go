package dataset

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
)

// Group is processes that build a dataset together, as those of cube.Join can.
// One goroutine may Send while another calls Receive.
type Group interface {
	// Rank is this process's number, from 0, and Size the number of processes.
	Rank() int
	Size() int
	// Send gives another rank a packet, which is not empty. It may wait until that rank receives.
	Send(to int, packet []byte) error
	// Receive appends another rank's next packet to buf.
	Receive(from int, buf []byte) ([]byte, error)
	// Abort ends Context on every process, and with it any Send and Receive.
	Abort(err error)
	Context() context.Context
}

// rules are the options that shape a dataset.
type rules struct {
	HasEdges                      bool
	Graph, Undirected, Unweighted bool
	Duplicates                    Duplicates
	Stored                        bool
}

// agreeOnOptions takes Unweighted and Duplicates, which a file may decide, from the first process
// that has edges. The other rules must be the same on all.
func (b *Builder) agreeOnOptions() error {
	o := &b.opts
	own := rules{
		HasEdges: b.run.edges > 0 || b.spilled != nil && b.spilled.edges > 0,
		Graph:    o.Graph, Undirected: o.Undirected, Unweighted: o.Unweighted, Duplicates: o.Duplicates,
		Stored: o.Path != "",
	}
	agreed, err := collective.Decide(o.Group, own, func(all []rules) (rules, error) {
		for rank, r := range all {
			if r.Graph != own.Graph || r.Undirected != own.Undirected || r.Stored != own.Stored {
				return own, fmt.Errorf("rank %d is building another kind of dataset than rank 0; start every rank alike", rank)
			}
		}
		return all[max(slices.IndexFunc(all, func(r rules) bool { return r.HasEdges }), 0)], nil
	})
	o.Unweighted = agreed.Unweighted
	o.Duplicates = agreed.Duplicates
	return err
}

// original says where rank 0 has a file open.
type original struct {
	Host, Path  string
	Size        int64
	Fingerprint string
}

// broadcast gives every process rank 0's file. It closes that on failure. Those that cannot
// open the original pass a copy along, each to the next.
func broadcast(ctx context.Context, g Group, f *container.File, tempDir string) (_ *container.File, err error) {
	defer func() {
		if err != nil && f != nil {
			f.Close()
		}
	}()
	host, _ := os.Hostname()
	at, err := collective.Broadcast(g, func() original {
		path := fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), f.Region().File.Fd())
		return original{Host: host, Path: path, Size: int64(len(f.Region().Bytes)), Fingerprint: f.Fingerprint()}
	})
	if err != nil {
		return nil, err
	}
	if g.Rank() > 0 && at.Host == host {
		f = at.open()
	}
	lacking, err := collective.Gather(g, f == nil)
	if err != nil {
		return nil, err
	}
	previous, next := neighborsInChain(lacking, g.Rank())
	forward := io.Discard
	if next > 0 {
		forward = collective.Writer{Group: g, To: next}
	}
	switch {
	case f == nil:
		return container.Receive(formats.Dataset, tempDir, func(w io.Writer) error {
			return collective.Copy(io.MultiWriter(w, forward), g, previous, at.Size)
		})
	case g.Rank() == 0 && next > 0:
		if err := f.CopyTo(ctx, forward); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// open returns nil unless the path leads to the same file here, as it does for Linux's processes of one user.
func (o original) open() *container.File {
	if info, err := os.Stat(o.Path); err != nil || info.Size() != o.Size {
		return nil
	}
	f, err := container.Map(o.Path, formats.Dataset)
	if err != nil {
		return nil
	}
	if f.Fingerprint() != o.Fingerprint {
		f.Close()
		return nil
	}
	return f
}

// neighborsInChain returns the nearest ranks on each side that lack the file, or else 0.
func neighborsInChain(lacking []bool, rank int) (previous, next int) {
	for other, lacks := range lacking {
		switch {
		case lacks && other < rank:
			previous = other
		case lacks && other > rank && next == 0:
			next = other
		}
	}
	return previous, next
}
