package safefile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/cube3d/cube3d/internal/host/option"
)

// Folder writes files that belong together, one of which is an index of the rest.
// It replaces only files of the same names, and never removes another.
type Folder struct {
	path  string
	held  *os.File
	made  bool
	files []*Pending
}

// OpenFolder makes the folder if need be, and keeps other runs out of it until Close.
func OpenFolder(path string) (*Folder, error) {
	_, err := os.Lstat(path)
	d := &Folder{path: path, made: errors.Is(err, os.ErrNotExist)}
	err = os.MkdirAll(path, 0o777)
	if err == nil {
		d.held, err = os.Open(path)
	}
	if err != nil {
		d.Close()
		return nil, option.Errorf("%w; choose another folder with Options.Path", err)
	}
	if !tryLock(d.held) {
		_ = d.held.Close()
		return nil, option.Errorf("another run is writing to %s; wait for it, or choose another folder with Options.Path",
			path)
	}
	return d, nil
}

// Write has fill write one of the files, which stays unseen until Publish.
func (d *Folder) Write(name string, fill func(io.Writer) error) error {
	p, err := Create(filepath.Join(d.path, name))
	if err != nil {
		return err
	}
	d.files = append(d.files, p)
	if err := fill(p); err != nil {
		return err
	}
	return p.seal()
}

// Publish puts the files in place. The last one written is the index.
//
// If the folder holds nothing but their earlier versions, all change in one step. Otherwise they
// change one by one, and meanwhile the index holds what unfinished writes, so that a mixture left
// by a kill cannot pass for a whole.
func (d *Folder) Publish(unfinished func(io.Writer) error) error {
	if d.swap() {
		return nil
	}
	last := len(d.files) - 1
	if err := d.Write(filepath.Base(d.files[last].path), unfinished); err != nil {
		return err
	}
	return Publish(slices.Concat(d.files[last+1:], d.files[:last+1])...)
}

// swap links the files into a new folder, and exchanges that with the old one. If it reports false, nothing has
// changed.
func (d *Folder) swap() bool {
	path, err := filepath.EvalSymlinks(d.path)
	if err == nil {
		path, err = filepath.Abs(path)
	}
	old, statErr := d.held.Stat()
	here, hereErr := os.Stat(".")
	if errors.Join(err, statErr, hereErr) != nil || os.SameFile(old, here) || !d.holdsOnlyOurs() {
		return false
	}
	parent := filepath.Dir(path)
	RemoveStale(parent)
	next := pendingName(parent)
	if os.Mkdir(next, 0o700) != nil {
		return false
	}
	// After the exchange this name is the old folder's.
	defer d.retire(next)
	held, err := os.Open(next)
	if err != nil {
		return false
	}
	defer held.Close()
	if !tryLock(held) || !sameOwner(held, old) || held.Chmod(old.Mode()) != nil {
		return false
	}
	for _, p := range d.files {
		if os.Link(p.f.Name(), filepath.Join(next, filepath.Base(p.path))) != nil {
			return false
		}
	}
	if held.Sync() != nil || exchange(next, path) != nil {
		return false
	}
	syncFolder(parent)
	return true
}

// retire removes a folder. Whatever was put in it at the last moment, and is not ours, moves to the new one.
func (d *Folder) retire(old string) {
	entries, _ := os.ReadDir(old)
	for _, e := range entries {
		path := filepath.Join(old, e.Name())
		if d.owns(e) {
			_ = os.Remove(path)
		} else {
			_ = os.Rename(path, filepath.Join(d.path, e.Name()))
		}
	}
	_ = os.Remove(old)
}

// holdsOnlyOurs reports whether the folder has earlier versions of the files, and nothing else.
func (d *Folder) holdsOnlyOurs() bool {
	entries, err := os.ReadDir(d.path)
	return err == nil && len(entries) > len(d.files) &&
		!slices.ContainsFunc(entries, func(e os.DirEntry) bool { return !d.owns(e) })
}

func (d *Folder) owns(e os.DirEntry) bool {
	return e.Type().IsRegular() && slices.ContainsFunc(d.files, func(p *Pending) bool {
		return e.Name() == filepath.Base(p.path) || e.Name() == filepath.Base(p.f.Name())
	})
}

// Close discards what was not published.
func (d *Folder) Close() {
	for _, p := range d.files {
		p.Close()
	}
	if d.made {
		_ = os.Remove(d.path) // It fails, as it should, unless the folder is empty.
	}
	_ = d.held.Close()
}
