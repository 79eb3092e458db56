package main

import (
	"io"
	"path/filepath"

	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/internal/text/listing"
)

// resultFolder is an output of several files, which appear together. A follower's keeps nothing.
type resultFolder struct {
	dir   string
	files *safefile.Folder
}

// openResults refuses, before any work is done, a folder in which the named files cannot or must not be written.
func (a *app) openResults(dir string, names []string, report *output, inputs []string) (_ *resultFolder, err error) {
	if dir == "" || dir == "-" {
		return nil, usagef("name a folder for the results with -o")
	}
	r := &resultFolder{dir: dir}
	if a.follower {
		return r, nil
	}
	r.files, err = safefile.OpenFolder(dir)
	if err != nil {
		return nil, err
	}
	err = report.check(inputs...)
	for i := 0; i < len(names) && err == nil; i++ {
		err = listing.File{Path: r.path(names[i])}.Check(append(inputs, report.path)...)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *resultFolder) path(name string) string { return filepath.Join(r.dir, name) }

func (r *resultFolder) write(name string, fill func(io.Writer) error) error {
	if r.files == nil {
		return nil
	}
	return r.files.Write(name, fill)
}

// writeArray has every process take part in the scan of the rows.
func (a *app) writeArray(r *resultFolder, name string, rows dense.Rows, shape []int) error {
	if a.follower {
		return rows(nil)
	}
	return r.write(name, func(w io.Writer) error { return dense.WriteNumPy(w, a.showWriting(rows, shape[0]), shape...) })
}

// publish puts all the files in place. If a kill leaves old ones beside new, the file that was written last holds
// only the word "unfinished", so that NumPy refuses it.
func (r *resultFolder) publish() error {
	if r.files == nil {
		return nil
	}
	return r.files.Publish(func(w io.Writer) error {
		_, err := io.WriteString(w, "unfinished\n")
		return err
	})
}

func (r *resultFolder) close() {
	if r.files != nil {
		r.files.Close()
	}
}
