// Package budget turns a limit on the whole process's memory into the room that
// its data may take, and words refusals for lack of memory or disk.
package budget

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/host/sysinfo"
)

const (
	// Reserve is set aside for the program's code, the Go runtime and small buffers.
	Reserve = 18 << 20
	// Minimum is the least that any work can be done in.
	Minimum = 32 << 20
	// fallback stands in on a system that does not say how much memory is free.
	fallback = 4 << 30
)

// Resolve returns limit or, if that is 0, four fifths of the available memory.
// The rest is left to the page cache.
func Resolve(limit int64) int64 {
	if limit != 0 {
		return limit
	}
	return max(cmp.Or(sysinfo.AvailableMemory()/5*4, fallback), Minimum)
}

// Check refuses a limit below the minimum.
func Check(limit int64) error {
	if limit < Minimum {
		return TooSmall{limit, Minimum}
	}
	return nil
}

// TooSmall is a refusal for lack of memory.
type TooSmall struct{ Limit, Need int64 }

// Error rounds the amount up, so that it can be pasted.
func (e TooSmall) Error() string {
	return fmt.Sprintf("a memory budget of %s is too small; this needs Options.Memory %dMiB or more",
		Format(e.Limit), (e.Need-1)>>20+1)
}

// Unwrap lets a program outside this module see what kind of error it is.
func (e TooSmall) Unwrap() error { return option.Errorf("%s", e.Error()) }

// Format writes an amount of memory or disk.
func Format(n int64) string {
	switch {
	case n >= 10<<30:
		return fmt.Sprintf("%.1f GiB", float64(n)/(1<<30))
	case n >= 1<<20:
		return fmt.Sprintf("%d MiB", (n-1)>>20+1)
	}
	return fmt.Sprintf("%d bytes", n)
}

// Disk is the space that a job will need.
type Disk struct {
	// Scratch bytes go in TempDir, or in os.TempDir if that is "".
	TempDir string
	Scratch int64
	// Output bytes go in the file Path, or with the scratch if that is "".
	Path   string
	Output int64
}

// Check refuses a job whose files will not fit.
func (d Disk) Check() error {
	temp, out := cmp.Or(d.TempDir, os.TempDir()), filepath.Dir(d.Path)
	tempID, tempFree, tempKnown := sysinfo.Disk(temp)
	outID, outFree, outKnown := sysinfo.Disk(out)
	if d.Path == "" || outID == tempID {
		d.Scratch += d.Output
		d.Output = 0
	}
	switch {
	case tempKnown && d.Scratch > tempFree:
		return option.Errorf("this needs %s of disk and %s has %s free; "+
			"make room, or choose other folders with Options.Path and Options.TempDir",
			Format(d.Scratch), temp, Format(tempFree))
	case outKnown && d.Output > outFree:
		return fmt.Errorf("%s needs %s of disk and its folder has %s free; make room, or write it elsewhere",
			d.Path, Format(d.Output), Format(outFree))
	}
	return nil
}
