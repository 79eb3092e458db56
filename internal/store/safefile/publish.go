package safefile

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
)

// Publish renames files to their paths, in order, once all are on the disk. If one rename
// fails, the earlier ones are undone. Only a kill between two renames leaves some of each.
func Publish(files ...*Pending) error {
	for _, p := range files {
		if err := p.seal(); err != nil {
			return err
		}
	}
	files = slices.DeleteFunc(slices.Clone(files), (*Pending).direct)
	// Where there are no hard links, there is no way back.
	backups := make([]string, len(files))
	for i, p := range files[:max(len(files)-1, 0)] {
		if name := pendingName(filepath.Dir(p.target)); p.old != nil && os.Link(p.target, name) == nil {
			backups[i] = name
			defer os.RemoveAll(name)
		}
	}
	for i, p := range files {
		if err := rename(p.f, p.target); err != nil {
			undo(files[:i], backups)
			return writeError(p.path, err)
		}
	}
	for i, p := range files {
		if dir := filepath.Dir(p.target); i == len(files)-1 || dir != filepath.Dir(files[i+1].target) {
			syncFolder(dir)
		}
	}
	return nil
}

// PublishTogether is Publish for files that are only right as a set. While they change, the last
// one holds the mark instead, so that a mixture left by a kill cannot pass for a whole.
func PublishTogether(mark string, files ...*Pending) error {
	last := files[len(files)-1]
	if last.direct() {
		return Publish(files...)
	}
	marker, err := Create(last.path)
	if err != nil {
		return err
	}
	defer marker.Close()
	if _, err := marker.Write([]byte(mark)); err != nil {
		return err
	}
	return Publish(append([]*Pending{marker}, files...)...)
}

// undo does its best: the failure that calls for it is the one to report.
func undo(published []*Pending, backups []string) {
	for i, p := range slices.Backward(published) {
		if p.old == nil {
			_ = os.Remove(p.target)
		} else if backups[i] != "" {
			_ = os.Rename(backups[i], p.target)
		}
	}
}

// PublishAndOpen is Publish for a file that is to be read next. It returns this very
// file, even if another run has replaced it meanwhile.
func (p *Pending) PublishAndOpen() (*os.File, error) {
	name := p.f.Name()
	// Windows neither renames an open file nor lets another run replace one.
	if runtime.GOOS == "windows" {
		if err := Publish(p); err != nil {
			return nil, err
		}
		return os.Open(p.target)
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, writeError(p.path, err)
	}
	if err := Publish(p); err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}

// syncFolder makes renames survive a power cut. Some file systems refuse, and the files are whole either way.
func syncFolder(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
}
