package safefile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
)

// Scratch is a nameless file in a temporary folder. The system frees it when it
// is closed and unmapped, however the process ends.
type Scratch struct {
	File *os.File
	dir  string
}

// NewScratch makes an empty scratch file in dir, or in os.TempDir if dir is "".
func NewScratch(dir string) (*Scratch, error) {
	s := &Scratch{dir: cmp.Or(dir, os.TempDir())}
	var err error
	if s.File, err = createScratch(s.dir); err != nil {
		return nil, s.explain(err)
	}
	return s, nil
}

// WriteAt implements io.WriterAt.
func (s *Scratch) WriteAt(p []byte, off int64) (int, error) {
	n, err := s.File.WriteAt(p, off)
	return n, s.explain(err)
}

// Writer returns a buffered writer that starts at off.
func (s *Scratch) Writer(off int64, buffer int) *bufio.Writer {
	return bufio.NewWriterSize(io.NewOffsetWriter(s, off), buffer)
}

// Close gives up the file. A mapping of it stays valid.
func (s *Scratch) Close() {
	// Nothing in a scratch file has to reach the disk.
	_ = s.File.Close()
}

func (s *Scratch) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot use a scratch file in %s: %w; choose another folder with --temp-dir",
		s.dir, cmp.Or(errors.Unwrap(err), err))
}
