package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// buildWheel has pip put some files, of which one is the command, in the Python package.
func buildWheel(python, version, target string, files []member) (wheel member, _ error) {
	dir, err := os.MkdirTemp("", "wheel")
	if err != nil {
		return wheel, err
	}
	defer os.RemoveAll(dir)
	built, out := filepath.Join(dir, "built"), filepath.Join(dir, "out")
	err = os.Mkdir(built, 0o777)
	for _, file := range files {
		err = errors.Join(err, os.WriteFile(filepath.Join(built, file.name), file.data, file.mode))
	}
	if err != nil {
		return wheel, err
	}
	env := []string{"CUBE3D_BUILT=" + built, "CUBE3D_TARGET=" + target, "CUBE3D_RELEASE=" + version}
	_, err = output(env, python, "-m", "pip", "wheel", "--quiet", "--disable-pip-version-check", "--no-deps",
		"--wheel-dir", out, "./python")
	if err != nil {
		return wheel, fmt.Errorf(`%w; give -python an interpreter that has pip, or "" to build no wheels`, err)
	}
	wheels, err := os.ReadDir(out)
	if err != nil || len(wheels) != 1 {
		return wheel, errors.Join(err, fmt.Errorf("pip made %d wheels for %s, not one", len(wheels), target))
	}
	wheel.name = wheels[0].Name()
	wheel.data, err = os.ReadFile(filepath.Join(out, wheel.name))
	return wheel, err
}
