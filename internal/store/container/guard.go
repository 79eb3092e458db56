package container

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// Intact fails if the file has been cut short, or rewritten as another, since it was opened. Not every
// such change faults: the rest of a cut page reads as zeros. But both change the trailer, so one small
// read finds them. Bytes changed in place, with the trailer left alone, go unnoticed.
func (f *File) Intact() error {
	if f.region.File == nil {
		return nil
	}
	now := make([]byte, trailerSize)
	switch _, err := f.region.File.ReadAt(now, int64(len(f.region.Bytes)-trailerSize)); {
	case err != nil && !errors.Is(err, io.EOF):
		return mapping.ReadError{Name: f.name, Err: err}
	case err != nil || !bytes.Equal(now, f.trailer):
		return fmt.Errorf("%s was cut short or rewritten while in use; "+
			"start again, and replace such a file only by renaming another over it", f.name)
	}
	return nil
}

// Guard is parallel.Guard for work that reads the file. It fails, by the file's name, if that
// is no longer intact afterwards.
func (f *File) Guard(work func() error) error {
	err := parallel.Guard(work)
	return cmp.Or(f.Intact(), err)
}

// Try is Guard for work too short to bear a system call. It looks at the file only after a failure.
func (f *File) Try(work func() error) error {
	if err := parallel.Guard(work); err != nil {
		return cmp.Or(f.Intact(), err)
	}
	return nil
}
