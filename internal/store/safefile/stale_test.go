package safefile

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

// None of the files is locked, which is how another host's look where locks are local to each.
func TestAnotherHostsUnfinishedFileIsLeftForADay(t *testing.T) {
	dir := t.TempDir()
	cases := []struct {
		path string
		age  time.Duration
		kept bool
	}{
		{pendingName(dir), 0, false},
		{filepath.Join(dir, pendingPrefix+"elsewhere-1"), 23 * time.Hour, true},
		{filepath.Join(dir, pendingPrefix+"elsewhere-2"), 25 * time.Hour, false},
	}
	for _, c := range cases {
		touched := time.Now().Add(-c.age)
		if os.WriteFile(c.path, nil, 0o600) != nil || os.Chtimes(c.path, touched, touched) != nil {
			t.Fatal("cannot make", c.path)
		}
	}
	RemoveStale(dir)
	for _, c := range cases {
		if _, err := os.Stat(c.path); (err == nil) != c.kept {
			t.Errorf("%s, aged %v: %v", c.path, c.age, err)
		}
	}
}
