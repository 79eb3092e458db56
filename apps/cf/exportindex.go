package cf

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
)

const (
	// exportIndex is written last, and says that the other files are whole.
	exportIndex = "model.json"
	// maxIndexBytes is far more than one of ours has.
	maxIndexBytes = 1 << 20
)

// Summary is what describes a model in JSON.
type Summary struct {
	Kind          string  `json:"kind"`
	FormatVersion int     `json:"format_version"`
	Users         int     `json:"users"`
	Items         int     `json:"items"`
	Edges         int64   `json:"edges"`
	Min           float32 `json:"min"`
	Max           float32 `json:"max"`
	Mean          float64 `json:"mean"`
	Settings
}

// Summary returns the fields of an export's model.json, but for its list of files.
func (m *Model) Summary() Summary {
	info := m.Info()
	return Summary{
		Kind: formats.Model.Kind, FormatVersion: info.FormatVersion, Users: info.Users, Items: info.Items,
		Edges: info.Edges, Min: info.Min, Max: info.Max, Mean: info.Mean, Settings: info.Settings,
	}
}

// unfinishedExport stands in for the index while the files are replaced.
type unfinishedExport struct {
	Kind string `json:"kind"`
	// Files lists those that this and earlier exports have written in the folder.
	Files []string `json:"files"`
}

func (x *exporter) writeIndex(files []string) error {
	index := struct {
		Summary
		Files []string `json:"files"`
	}{x.model.Summary(), files}
	return x.file(exportIndex).Write(func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(index)
	})
}

func (x *exporter) names() []string {
	if x.format != "npy" {
		return []string{"users." + x.format, "items." + x.format, exportIndex}
	}
	return []string{
		"user_factors.npy", "user_biases.npy", "user_ids.tsv",
		"item_factors.npy", "item_biases.npy", "item_ids.tsv", exportIndex,
	}
}

// earlierFiles lists those of earlier exports. A model.json that is not ours lists none.
func (x *exporter) earlierFiles() ([]string, error) {
	path := x.file(exportIndex).Path
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, container.OpenError(path, err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxIndexBytes))
	if err != nil {
		return nil, container.OpenError(path, err)
	}
	var index unfinishedExport
	if ours := json.Unmarshal(text, &index) == nil && slices.Contains(index.Files, exportIndex); !ours {
		return nil, nil
	}
	return index.Files, nil
}

// claim returns the files of all exports so far. It refuses to replace a file that none of them wrote.
func (x *exporter) claim() ([]string, error) {
	ours, err := x.earlierFiles()
	if err != nil {
		return nil, err
	}
	for _, name := range x.names() {
		if slices.Contains(ours, name) {
			continue
		}
		path := x.file(name).Path
		_, err := os.Lstat(path)
		if err == nil {
			return nil, option.Errorf("%s is not from an earlier export, so it will not be replaced; "+
				"choose another folder with Options.Path, or remove it", path)
		}
		if !errors.Is(err, fs.ErrNotExist) {
			return nil, container.OpenError(path, err)
		}
		ours = append(ours, name)
	}
	return ours, nil
}
