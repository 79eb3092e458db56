package serve

// The server answers from a checked, private copy of the model. So even a file that is overwritten where
// it lies, which would pull a mapping from under it, fails no request.

import (
	"context"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
)

const pollInterval = 250 * time.Millisecond

// generation is one model, which is closed when its last user has finished.
type generation struct {
	model *cf.Model
	users sync.WaitGroup
	// tooLarge says that its pages may not stay in memory.
	tooLarge bool
}

// follower keeps the newest sound model of a path.
type follower struct {
	path    string
	opts    Options
	metrics *measurements

	lock sync.RWMutex
	// current is nil if the first model turned out to be damaged, and no other has come.
	current *generation
}

func newFollower(path string, opts Options, metrics *measurements) (*follower, error) {
	m, err := cf.Map(path)
	if err != nil {
		return nil, err
	}
	f := &follower{path: path, opts: opts, metrics: metrics}
	f.swap(m)
	return f, nil
}

var errNoModel = refuse(http.StatusServiceUnavailable, "the model's file is damaged; replace it")

func (f *follower) use(work func(*cf.Model) error) error {
	f.lock.RLock()
	g := f.current
	if g != nil {
		g.users.Add(1)
	}
	f.lock.RUnlock()
	if g == nil {
		return errNoModel
	}
	defer g.users.Done()
	if g.tooLarge {
		defer container.FileOf(g.model).Region().Release()
	}
	return parallel.Guard(func() error { return work(g.model) })
}

// swap takes over a model, which may be nil, and closes the one before it.
func (f *follower) swap(m *cf.Model) {
	var next *generation
	if m != nil {
		size := int64(len(container.FileOf(m).Region().Bytes))
		next = &generation{model: m, tooLarge: size > (f.opts.Resources.Memory-budget.Minimum)/2}
	}
	f.lock.Lock()
	old := f.current
	f.current = next
	f.lock.Unlock()
	if old != nil {
		old.users.Wait()
		old.model.Close()
	}
}

func (f *follower) close() { f.swap(nil) }

// follow loads the file at once, and again whenever it has changed.
func (f *follower) follow(ctx context.Context) {
	seen, _ := os.Stat(f.path) // Loading reports the error.
	refused := !f.load(ctx) && ctx.Err() == nil
	if refused && unchanged(seen, f.path) {
		f.swap(nil) // So the file that New mapped, without checking it, is damaged.
	}
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now, err := os.Stat(f.path)
		if err != nil || sameVersion(seen, now) {
			continue
		}
		seen = now
		if f.load(ctx) {
			f.metrics.reloads.Add(1)
			f.opts.Log.InfoContext(ctx, "switched to the new "+f.path)
		}
	}
}

func unchanged(seen os.FileInfo, path string) bool {
	now, err := os.Stat(path)
	return err == nil && sameVersion(seen, now)
}

func sameVersion(a, b os.FileInfo) bool {
	return a != nil && os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// load reports whether the file is now the one that is served.
func (f *follower) load(ctx context.Context) bool {
	m, err := f.open(ctx)
	if err == nil {
		f.swap(m)
	} else if ctx.Err() == nil {
		f.metrics.failedReloads.Add(1)
		f.opts.Log.WarnContext(ctx, "warning: not serving this file: "+err.Error())
	}
	return err == nil
}

func (f *follower) open(ctx context.Context) (*cf.Model, error) {
	mapped, err := cf.Map(f.path)
	if err != nil {
		return nil, err
	}
	defer mapped.Close()
	private, copyErr := mapped.Copy(ctx, f.opts.Resources.TempDir)
	if copyErr == nil {
		return private, nil
	}
	// If the file itself is sound, it was the copy that failed, as on a full disk.
	m, err := cf.Open(ctx, f.path)
	if err == nil {
		f.opts.Log.WarnContext(ctx, "warning: "+f.path+" is served from where it lies, so replace it only by "+
			"renaming another over it; there is no private copy: "+copyErr.Error())
	}
	return m, err
}
