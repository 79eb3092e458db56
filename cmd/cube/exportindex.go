package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/cube3d/cube3d/internal/store/container"
)

// exportIndex is written last, and says that the other files are whole.
const exportIndex = "model.json"

// exported is the part of the index that tells an export's files from the user's own.
type exported struct {
	// Files lists those that this and earlier exports have written in the folder.
	Files []string `json:"files"`
}

func (x *exporter) names() []string {
	if x.to == "npy" {
		return []string{"user_factors.npy", "user_biases.npy", "user_ids.tsv", "item_factors.npy", "item_biases.npy", "item_ids.tsv", exportIndex}
	}
	return []string{"users." + x.to, "items." + x.to, exportIndex}
}

// claim refuses to replace a file that no export wrote.
func (x *exporter) claim() (ours exported, _ error) {
	index, err := os.Open(x.file(exportIndex).path)
	if err == nil {
		defer index.Close()
		var text []byte
		if text, err = io.ReadAll(io.LimitReader(index, 1<<20)); json.Unmarshal(text, &ours) != nil || !slices.Contains(ours.Files, exportIndex) {
			ours.Files = nil
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return ours, container.OpenError(x.file(exportIndex).path, err)
	}
	for _, name := range x.names() {
		switch _, err := os.Lstat(x.file(name).path); {
		case slices.Contains(ours.Files, name):
		case errors.Is(err, fs.ErrNotExist):
			ours.Files = append(ours.Files, name)
		case err != nil:
			return ours, container.OpenError(x.file(name).path, err)
		default:
			return ours, fmt.Errorf("%s is not from an earlier export, so it will not be replaced; choose another folder with -o, or remove it", x.file(name).path)
		}
	}
	return ours, nil
}
