package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// cgroup is a memory cgroup that this program made, below its own.
type cgroup struct{ dir string }

func newCgroup(limit int64) (cgroup, error) {
	text, err := os.ReadFile("/proc/self/cgroup")
	parent, limitFile := "", "memory.max"
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if _, path, ok := strings.Cut(line, ":memory:"); ok {
			parent = "/sys/fs/cgroup/memory" + path
			limitFile = "memory.limit_in_bytes"
		} else if path, ok := strings.CutPrefix(line, "0::"); ok && parent == "" {
			parent = "/sys/fs/cgroup" + path
		}
	}
	var g cgroup
	if err == nil {
		g.dir, err = os.MkdirTemp(parent, "cubebench")
	}
	if err == nil {
		err = os.WriteFile(filepath.Join(g.dir, limitFile), strconv.AppendInt(nil, limit, 10), 0)
		if err != nil {
			err = errors.Join(err, g.remove())
		}
	}
	if err != nil {
		return g, fmt.Errorf("cannot make a memory cgroup: %w; run as root, or where the memory controller is delegated",
			err)
	}
	return g, nil
}

// wrap returns a command line that joins the cgroup before it runs args.
func (g cgroup) wrap(args []string) []string {
	return append([]string{"sh", "-c", `echo $$ > "$0" && exec "$@"`, filepath.Join(g.dir, "cgroup.procs")}, args...)
}

func (g cgroup) remove() error { return os.Remove(g.dir) }
