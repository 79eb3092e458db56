// Command release builds an archive of the cube command and a Python wheel for each system, and their checksums.
// Run it from the project's root.
package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/store/safefile"
)

func main() {
	log.SetFlags(0)
	out := flag.String("o", "dist", "`folder` to write to")
	version := flag.String("version", "", "`name` of the release (default: from git describe)")
	targets := flag.String("targets", "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64",
		"`systems` to build for")
	python := flag.String("python", "python3", "`interpreter` whose pip builds the wheels; \"\" builds none")
	flag.Parse()
	if err := release(*out, *version, *python, strings.Split(*targets, ",")); err != nil {
		log.Fatal("release: ", err)
	}
}

func output(env []string, args ...string) (string, error) {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env = append(os.Environ(), env...)
	cmd.Stderr = os.Stderr
	text, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w", args[0], args[1], err)
	}
	return strings.TrimSpace(string(text)), err
}

func release(out, version, python string, targets []string) (err error) {
	if version == "" {
		version, err = output(nil, "git", "describe", "--tags", "--always", "--dirty")
		if err != nil {
			return fmt.Errorf("%w; outside a clone, give -version", err)
		}
	}
	if strings.ContainsAny(version, `/\ '"`) {
		return fmt.Errorf("%q cannot be part of a file name; give another with -version", version)
	}
	if err := os.MkdirAll(out, 0o777); err != nil {
		return err
	}
	var sums []byte
	for _, target := range targets {
		files, err := filesFor(version, python, target)
		if err != nil {
			return err
		}
		for _, file := range files {
			if err := save(out, file); err != nil {
				return err
			}
			sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(file.data), file.name)
		}
	}
	return save(out, member{name: "SHA256SUMS", data: sums})
}

func save(dir string, file member) error {
	path := filepath.Join(dir, file.name)
	err := safefile.Write(path, func(w io.Writer) error {
		_, err := w.Write(file.data)
		return err
	})
	if err == nil {
		log.Println("wrote", path)
	}
	return err
}

// filesFor returns one system's archive, and its wheel.
func filesFor(version, python, target string) ([]member, error) {
	system, arch, ok := strings.Cut(target, "/")
	if !ok {
		return nil, fmt.Errorf("%q is not a system; write one like linux/amd64", target)
	}
	program, err := build(version, system, arch)
	if err != nil {
		return nil, err
	}
	pages, err := manual()
	if err != nil {
		return nil, err
	}
	folder := strings.Join([]string{"cube3d", version, system, arch}, "-")
	extension, pack := ".tar.gz", packTar
	if system == "windows" {
		extension, pack = ".zip", packZip
	}
	var packed bytes.Buffer
	err = pack(&packed, folder, slices.Concat(program, pages))
	archive := member{name: folder + extension, data: packed.Bytes()}
	if err != nil || python == "" {
		return []member{archive}, err
	}
	wheel, err := buildWheel(python, version, target, program)
	return []member{archive, wheel}, err
}

// build returns the command for a system, and the licences of what is linked into it.
func build(version, system, arch string) ([]member, error) {
	dir, err := os.MkdirTemp("", "release")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	env := []string{"CGO_ENABLED=0", "GOOS=" + system, "GOARCH=" + arch, "GOAMD64=v1", "GOARM64=v8.0"}
	name := "cube"
	if system == "windows" {
		name += ".exe"
	}
	if _, err := output(env, "go", "build", "-trimpath", "-ldflags=-s -w -X main.release="+version, "-o",
		filepath.Join(dir, name), "./cmd/cube"); err != nil {
		return nil, err
	}
	program, programErr := os.ReadFile(filepath.Join(dir, name))
	licences, licenceErr := notices(env)
	return []member{{name, 0o755, program}, {"THIRD-PARTY.txt", 0o644, licences}}, errors.Join(programErr, licenceErr)
}
