// Command release builds an archive of the cube command for each system, and their checksums.
// Run it from the project's root.
package main

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/cube3d/cube3d/internal/store/safefile"
)

func main() {
	log.SetFlags(0)
	out := flag.String("o", "dist", "`folder` to write to")
	version := flag.String("version", "", "`name` of the release (default: from git describe)")
	targets := flag.String("targets", "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64",
		"`systems` to build for")
	flag.Parse()
	if err := release(*out, *version, strings.Split(*targets, ",")); err != nil {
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

func release(out, version string, targets []string) (err error) {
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
		system, arch, ok := strings.Cut(target, "/")
		if !ok {
			return fmt.Errorf("%q is not a system; write one like linux/amd64", target)
		}
		members, err := build(version, system, arch)
		if err != nil {
			return err
		}
		folder := strings.Join([]string{"cube3d", version, system, arch}, "-")
		extension := ".tar.gz"
		pack := packTar
		if system == "windows" {
			extension, pack = ".zip", packZip
		}
		sum := sha256.New()
		err = safefile.Write(filepath.Join(out, folder+extension), func(w io.Writer) error {
			return pack(io.MultiWriter(w, sum), folder, members)
		})
		if err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sum.Sum(nil), folder+extension)
		log.Println("wrote", filepath.Join(out, folder+extension))
	}
	return safefile.Write(filepath.Join(out, "SHA256SUMS"), func(w io.Writer) error {
		_, err := w.Write(sums)
		return err
	})
}

// build returns what goes in one system's archive.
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
	pages, pageErr := manual()
	return append([]member{
		{name, 0o755, program}, {"THIRD-PARTY.txt", 0o644, licences},
	}, pages...), errors.Join(programErr, licenceErr, pageErr)
}
