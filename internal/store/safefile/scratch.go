package safefile

import (
	"cmp"
	"errors"
	"os"
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/host/sysinfo"
	"github.com/cube3d/cube3d/internal/store/hint"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// Scratch is a nameless file in a temporary folder. The system frees it when it
// is closed and unmapped, however the process ends.
type Scratch struct {
	File *os.File
	dir  string
	// unsent counts the bytes written since write-behind was last started.
	unsent atomic.Int64
	// extent is about the file's size. One of up to cached bytes is left to the
	// page cache, which may never have to write it at all.
	extent atomic.Int64
	cached int64
}

// writeBehindBytes is how much is written between starts of write-behind.
const writeBehindBytes = 4 << 20

// NewScratch makes an empty scratch file in dir, or in os.TempDir if dir is "".
func NewScratch(dir string) (*Scratch, error) {
	s := &Scratch{dir: cmp.Or(dir, os.TempDir()), cached: sysinfo.AvailableMemory() / 16}
	var err error
	s.File, err = createScratch(s.dir)
	if err != nil {
		return nil, s.explain(err)
	}
	hint.OwnReadAhead(s.File)
	return s, nil
}

// Allocate makes the file so many zero bytes long, failing now if they do not fit.
func (s *Scratch) Allocate(size int64) error { return s.explain(hint.Allocate(s.File, size)) }

// ReadAt implements io.ReaderAt.
func (s *Scratch) ReadAt(p []byte, off int64) (int, error) {
	n, err := s.File.ReadAt(p, off)
	return n, s.explain(err)
}

// WriteAt implements io.WriterAt.
func (s *Scratch) WriteAt(p []byte, off int64) (int, error) {
	n, err := s.File.WriteAt(p, off)
	if s.extent.Load() < off {
		s.extent.Store(off)
	}
	if s.unsent.Add(int64(n)) >= writeBehindBytes && s.extent.Load() > s.cached && s.unsent.Swap(0) >= writeBehindBytes {
		// Pages near this write may be half filled, and would be written twice.
		hint.WriteBehind(s.File, 0, off-writeBehindBytes/2)
		hint.WriteBehind(s.File, off+writeBehindBytes/2, 1<<62)
	}
	return n, s.explain(err)
}

// Map maps the file for reading. The region takes it over.
func (s *Scratch) Map() (mapping.Region, error) { return mapping.File(s.File, s.Name()) }

// Name is what errors call the file.
func (s *Scratch) Name() string { return "a scratch file in " + s.dir }

// Close gives up the file. It accepts nil.
func (s *Scratch) Close() {
	if s != nil {
		// Nothing in a scratch file has to reach the disk.
		_ = s.File.Close()
	}
}

func (s *Scratch) explain(err error) error {
	if err == nil {
		return nil
	}
	return option.Errorf("cannot use a scratch file in %s: %w; choose another folder with Options.TempDir",
		s.dir, cmp.Or(errors.Unwrap(err), err))
}
