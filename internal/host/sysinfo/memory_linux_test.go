package sysinfo

import (
	"os"
	"testing"
	"testing/fstest"
)

func TestAvailableMemoryHeedsCgroups(t *testing.T) {
	for want, files := range map[int64]map[string]string{
		8192: {"proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/a/memory.max": "max\n"},
		900: {
			"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "5000\n",
			"sys/fs/cgroup/a/memory.max": "1000\n", "sys/fs/cgroup/a/memory.stat": "anon 100\nfile 800\n",
		},
		3000: {"proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/a/memory.max": "5000\n", "sys/fs/cgroup/a/memory.high": "3000\n"},
		4000: {
			"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.high": "max\n",
			"sys/fs/cgroup/a/memory.max": "max\n", "sys/fs/cgroup/a/memory.high": "4000\n",
		},
		2000: {
			"proc/self/cgroup":                           "5:cpu:/x\n4:memory:/hidden/by/the/container\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "2000\n",
		},
	} {
		tree, root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemAvailable:  8 kB\n")}}, t.TempDir()
		for name, text := range files {
			tree[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if err := os.CopyFS(root, tree); err != nil {
			t.Fatal(err)
		}
		if got := availableUnder(root); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
}
