// Package safefile writes files that appear whole or not at all, and makes
// scratch files that do not outlive the process.
package safefile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/cube3d/cube3d/internal/store/hint"
)

// pendingPrefix starts the name of a file that is still being written.
const pendingPrefix = ".cube3d-partial-"

// Write gives fill a temporary file beside path and, if fill succeeds, renames
// it to path. After any failure, path is as it was.
func Write(path string, fill func(w io.Writer) error) error {
	p, err := Create(path)
	if err != nil {
		return err
	}
	defer p.Close()
	if err := fill(p); err != nil {
		return err
	}
	return Publish(p)
}

// Check reports now the reasons for which Write would later refuse path.
func Check(path string) error {
	target, old, err := resolve(path)
	if err != nil || old != nil && !old.Mode().IsRegular() {
		return err
	}
	f, err := createPending(filepath.Dir(target))
	if err != nil {
		return writeError(path, err)
	}
	discard(f)
	return nil
}

// Pending is a file that is being written, and that nobody sees until it is published.
type Pending struct {
	f      *os.File
	buffer *bufio.Writer
	// path is the name that the user knows, and target the file behind any links.
	path, target string
	old          fs.FileInfo
}

// Create starts a file for path. A device or a pipe cannot be replaced, so it is written directly.
func Create(path string) (_ *Pending, err error) {
	p := &Pending{path: path}
	p.target, p.old, err = resolve(path)
	if err != nil {
		return nil, err
	}
	if p.direct() {
		p.f, err = os.OpenFile(path, os.O_WRONLY, 0)
	} else {
		p.f, err = createPending(filepath.Dir(p.target))
	}
	if err != nil {
		return nil, writeError(path, err)
	}
	p.buffer = bufio.NewWriterSize(&named{f: p.f, path: path}, 256<<10)
	if p.old != nil && !p.direct() {
		// A file system that has no permissions may refuse, but a private file must stay private.
		if err := p.f.Chmod(p.old.Mode().Perm()); err != nil && !errors.Is(err, errors.ErrUnsupported) &&
			!errors.Is(err, fs.ErrPermission) {
			p.Close()
			return nil, writeError(path, err)
		}
	}
	return p, nil
}

func (p *Pending) direct() bool { return p.old != nil && !p.old.Mode().IsRegular() }

// Write implements io.Writer.
func (p *Pending) Write(data []byte) (int, error) { return p.buffer.Write(data) }

// seal puts all that was written on the disk. No more may be written.
func (p *Pending) seal() error {
	if p.buffer == nil {
		return nil
	}
	err := p.buffer.Flush()
	if err == nil && p.direct() {
		err = writeError(p.path, p.f.Close())
	} else if err == nil {
		err = writeError(p.path, p.f.Sync())
	}
	if err == nil {
		p.buffer = nil
	}
	return err
}

// Close discards the file, unless it was published.
func (p *Pending) Close() {
	if p.direct() {
		_ = p.f.Close() // Publishing has closed it, or something has already failed.
	} else {
		discard(p.f)
	}
}

// resolve follows links, so that a link's target is replaced and not the link.
func resolve(path string) (target string, old fs.FileInfo, err error) {
	old, err = os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !os.IsPathSeparator(last(path)):
		return path, nil, nil
	case errors.Is(err, fs.ErrNotExist) || err == nil && old.IsDir():
		return "", nil, fmt.Errorf("cannot write %s: it names a folder; give a file name", path)
	case err != nil:
		return "", nil, writeError(path, err)
	case !old.Mode().IsRegular():
		return path, old, nil
	}
	target, err = filepath.EvalSymlinks(path)
	return target, old, writeError(path, err)
}

func last(path string) byte {
	if path == "" {
		return '/'
	}
	return path[len(path)-1]
}

func pendingName(dir string) string {
	return filepath.Join(dir, fmt.Sprintf("%s%016x", ownPrefix(), rand.Uint64()))
}

// createPending differs from os.CreateTemp in leaving permissions to the umask.
func createPending(dir string) (*os.File, error) {
	RemoveStale(dir)
	for {
		f, err := os.OpenFile(pendingName(dir), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
		if err != nil || claim(f) {
			return f, err
		}
		discard(f)
	}
}

// discard removes a pending file; after publish there is nothing to remove.
func discard(f *os.File) {
	_ = f.Close()
	_ = os.Remove(f.Name())
}

// named reports errors under the name that the user knows, and writes behind.
type named struct {
	f             *os.File
	path          string
	written, sent int64
}

func (n *named) Write(p []byte) (int, error) {
	count, err := n.f.Write(p)
	n.written += int64(count)
	if n.written-n.sent >= writeBehindBytes {
		hint.WriteBehind(n.f, n.sent, n.written-n.sent)
		n.sent = n.written
	}
	return count, writeError(n.path, err)
}

func writeError(path string, err error) error {
	if err == nil {
		return nil
	}
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	remedy := "check the free space and the permissions there"
	if errors.Is(err, fs.ErrNotExist) {
		remedy = "create its folder first"
	}
	return fmt.Errorf("cannot write %s: %w; %s", path, err, remedy)
}
