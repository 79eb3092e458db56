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

	"github.com/cube3d/cube3d/internal/hint"
)

// pendingPrefix starts the name of a file that is still being written.
const pendingPrefix = ".cube3d-partial-"

// Write gives fill a temporary file beside path and, if fill succeeds, renames
// it to path. After any failure, path is as it was. A device or a pipe cannot
// be replaced, so it is written directly.
func Write(path string, fill func(w io.Writer) error) error {
	target, old, err := resolve(path)
	if err != nil {
		return err
	}
	if old != nil && !old.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return writeError(path, err)
		}
		return errors.Join(buffered(f, path, fill), writeError(path, f.Close()))
	}
	f, err := createPending(filepath.Dir(target))
	if err != nil {
		return writeError(path, err)
	}
	defer discard(f)
	if err := buffered(f, path, fill); err != nil {
		return err
	}
	if old != nil {
		// Some file systems have no permissions to keep.
		_ = f.Chmod(old.Mode().Perm())
	}
	if err := f.Sync(); err != nil {
		return writeError(path, err)
	}
	return writeError(path, publish(f, target))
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

// createPending differs from os.CreateTemp in leaving permissions to the umask.
func createPending(dir string) (*os.File, error) {
	RemoveStale(dir)
	for {
		name := filepath.Join(dir, fmt.Sprintf("%s%016x", pendingPrefix, rand.Uint64()))
		f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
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

func buffered(f *os.File, path string, fill func(io.Writer) error) error {
	w := bufio.NewWriterSize(&named{f: f, path: path}, 256<<10)
	if err := fill(w); err != nil {
		return err
	}
	return w.Flush()
}

// named reports errors under the name that the user knows, and writes behind.
type named struct {
	f             *os.File
	path          string
	written, sent int64
}

func (n *named) Write(p []byte) (int, error) {
	count, err := n.f.Write(p)
	if n.written += int64(count); n.written-n.sent >= writeBehindBytes {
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
