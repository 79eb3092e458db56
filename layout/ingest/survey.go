package ingest

import (
	"context"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/store/container"
)

// survey is how one process sees a path.
type survey struct {
	Size int64
	// Digest covers the ends of a file, or the names and sizes of a folder's files.
	Digest uint64
}

// private reports a path that can be read only once, or that means something else in each process.
func private(path string) bool {
	info, err := os.Stat(path)
	perProcess := func(prefix string) bool { return strings.HasPrefix(filepath.Clean(path), prefix) }
	return path == "-" || slices.ContainsFunc([]string{"/dev/fd/", "/dev/stdin", "/proc/self/"}, perProcess) ||
		err == nil && !info.IsDir() && !info.Mode().IsRegular()
}

func surveyPath(ctx context.Context, path string) (s survey, err error) {
	path, _ = container.Inside(path)
	f, err := os.Open(path)
	if err != nil {
		return s, container.OpenError(path, err)
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return s, container.OpenError(path, err)
	}
	if info.IsDir() {
		return surveyFolder(ctx, path)
	}
	digest := fnv.New64a()
	for _, at := range []int64{0, max(info.Size()-headBytes, 0)} {
		if _, err := io.Copy(digest, io.NewSectionReader(f, at, headBytes)); err != nil {
			return s, container.OpenError(path, err)
		}
	}
	return survey{Size: info.Size(), Digest: digest.Sum64()}, nil
}

func surveyFolder(ctx context.Context, path string) (s survey, err error) {
	folder, err := openFolder(ctx, path)
	digest := fnv.New64a()
	for _, m := range folder.members {
		if !hidden(filepath.Base(m.name)) {
			s.Size += m.size
			fmt.Fprintln(digest, m.name, m.size)
		}
	}
	s.Digest = digest.Sum64()
	return s, err
}

// sharePaths returns this process's share of each path. If one of them is private, rank 0 reads all.
func sharePaths(ctx context.Context, g collective.Group, paths []string, l *ledger) ([]*share, error) {
	alone, err := collective.Broadcast(g, func() bool { return slices.ContainsFunc(paths, private) })
	if err != nil {
		return nil, err
	}
	all := &share{lo: int64(g.Rank()), hi: int64(g.Rank() + 1), size: int64(g.Size()), stride: 1, ledger: l}
	if alone {
		return all.undivided().among(make([]int64, len(paths))), nil
	}
	var own []survey
	for _, path := range paths {
		s, err := surveyPath(ctx, path)
		// The others leave it to rank 0 to say what is missing.
		if err != nil && g.Rank() == 0 {
			return nil, err
		}
		own = append(own, s)
	}
	_, err = collective.Decide(g, own, func(seen [][]survey) (bool, error) { return true, compareSurveys(paths, seen) })
	return all.among(mapped(own, func(s survey) int64 { return s.Size })), err
}

func compareSurveys(paths []string, seen [][]survey) error {
	for rank, theirs := range seen {
		for i, ours := range seen[0] {
			if len(theirs) != len(paths) || theirs[i] != ours {
				return fmt.Errorf("rank %d does not find the same input as rank 0's %s; "+
					"put it where all ranks see it, and start every rank alike", rank, paths[i])
			}
		}
	}
	return nil
}
