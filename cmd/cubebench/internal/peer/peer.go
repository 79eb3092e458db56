// Package peer runs other programs on the benchmark's data. Each is installed by the user and
// given by its path. Go cannot call a library without cgo, so small drivers do.
package peer

import (
	"bufio"
	"context"
	"embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/cube3d/cube3d/internal/store/cast"
)

//go:embed drivers
var drivers embed.FS

// ErrMissing means that no path was given for a peer.
var ErrMissing = errors.New("missing")

// Installed says where the peers are, and how to run them.
type Installed struct {
	Cmfrec, Implicit, LIBMF, Eigen, GraphBLAS, GridGraph, GAP, Polars string
	Sklearn, Torch, MyFM, LightFM, Cube3d                             string
	Python, Compiler                                                  string
	Threads                                                           int
	// Dir holds their inputs and outputs.
	Dir string
	// Confine, if set, changes a command line so that it runs with little memory.
	Confine func(args []string) []string
}

// line is one that a peer printed, and when.
type line struct {
	text string
	at   time.Time
}

type output []line

// numbers returns the number that follows a word, from each line that has it.
func (o output) numbers(word string) (found []float64) {
	for _, l := range o {
		_, rest, _ := strings.Cut(l.text, word)
		if fields := strings.Fields(rest); len(fields) > 0 {
			if v, err := strconv.ParseFloat(fields[0], 64); err == nil {
				found = append(found, v)
			}
		}
	}
	return found
}

// number is numbers for a word that must come once.
func (o output) number(word string) (float64, error) {
	if found := o.numbers(word); len(found) == 1 {
		return found[0], nil
	}
	return 0, fmt.Errorf("the peer did not print %q once; "+
		"see docs/performance.md for the versions that are known to work", word)
}

// run runs a program with the words of a line as its last arguments.
func (p Installed) run(ctx context.Context, words string, args ...string) (out output, err error) {
	name := filepath.Base(args[0])
	args = append(args, strings.Fields(words)...)
	if p.Confine != nil {
		args = p.Confine(args)
	}
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir = p.Dir
	cmd.Stderr = os.Stderr
	cmd.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1", fmt.Sprint("OMP_NUM_THREADS=", p.Threads))
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			out = append(out, line{lines.Text(), time.Now()})
		}
		err = cmd.Wait()
	}
	if err != nil {
		return out, fmt.Errorf("%s %s: %w", name, words, err)
	}
	return out, nil
}

// script runs a Python driver, whose first argument is the peer's path.
func (p Installed) script(ctx context.Context, name, path, words string) (output, error) {
	if path == "" {
		return nil, ErrMissing
	}
	if err := p.unpack(); err != nil {
		return nil, err
	}
	return p.run(ctx, words, p.Python, "-u", filepath.Join("drivers", name), path)
}

// program runs a C++ driver, which it compiles the first time.
func (p Installed) program(ctx context.Context, name, words string, flags ...string) (output, error) {
	binary := filepath.Join(p.Dir, name)
	if _, err := os.Stat(binary); err != nil {
		err = p.unpack()
		if err == nil {
			_, err = p.run(ctx, "-O3 -march=native -fopenmp -DNDEBUG",
				append([]string{p.Compiler, "-o", binary, "drivers/" + name + ".cpp"}, flags...)...)
		}
		if err != nil {
			return nil, err
		}
	}
	return p.run(ctx, words, binary)
}

func (p Installed) unpack() error {
	if _, err := os.Stat(filepath.Join(p.Dir, "drivers")); err == nil {
		return nil
	}
	return os.CopyFS(p.Dir, drivers)
}

// write stores arrays one after another.
func (p Installed) write(name string, arrays ...[]byte) error {
	f, err := os.Create(filepath.Join(p.Dir, name))
	if err != nil {
		return err
	}
	for _, array := range arrays {
		if err == nil {
			_, err = f.Write(array)
		}
	}
	return errors.Join(err, f.Sync(), f.Close())
}

// read returns the n values of a file.
func read[T float32 | int32](p Installed, name string, n int) ([]T, error) {
	raw, err := os.ReadFile(filepath.Join(p.Dir, name))
	if err == nil && len(raw) < 4*n {
		err = fmt.Errorf("the peer wrote %d bytes to %s, not %d", len(raw), name, 4*n)
	}
	if err != nil {
		return nil, err
	}
	return cast.Slice[T](raw[:4*n]), nil
}
