package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/parquet-go/parquet-go"
)

func TestExportedIDsAreStringsOnlyIfTheyAreUTF8(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "r.csv"), []byte("Zo\xeb,tea,1\nAl,gin,2\n"), 0o600))
	execute(t, dir, "cube", "train", "r.csv", "--encoding", "raw", "-o", "model")
	execute(t, dir, "cube", "export", "model", "--to", "parquet", "-o", "out")
	for name, want := range map[string]string{"users.parquet": "BYTE_ARRAY", "items.parquet": "STRING"} {
		text, err := os.ReadFile(filepath.Join(dir, "out", name))
		must(t, err)
		file, err := parquet.OpenFile(bytes.NewReader(text), int64(len(text)))
		must(t, err)
		if got := file.Root().Column("id").Type().String(); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}
