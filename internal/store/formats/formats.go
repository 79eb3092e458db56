// Package formats lists the kinds of stored file and their current versions.
package formats

import (
	"encoding/json"
	"path/filepath"

	"github.com/cube3d/cube3d/internal/store/container"
)

// The formats that this program writes.
var (
	Dataset = container.Format{Kind: "dataset", Version: 2}
	// PlainDataset is what one without row weights is written as, so that earlier programs can read it.
	PlainDataset = container.Format{Kind: "dataset", Version: 1}
	Checkpoint   = container.Format{Kind: "checkpoint", Version: 2}
	Model        = container.Format{Kind: "model", Version: 2}
	// VectorCheckpoint is that of a job whose state is one dense matrix. Version 1 has none.
	VectorCheckpoint = container.Format{Kind: "vectors", Version: 2}
)

// CheckpointPath is where a folder's checkpoint lies.
func CheckpointPath(dir string) string { return filepath.Join(dir, "checkpoint") }

// CheckpointMeta describes a checkpoint. S is cf.Settings, which this package may not import.
type CheckpointMeta[S any] struct {
	Dataset   string `json:"dataset"`
	Settings  S      `json:"settings"`
	Iteration int    `json:"iteration"`
	// Best is the iteration of the best model, which lies beside the checkpoint, if there is one.
	Best int `json:"best,omitempty"`
	// State is what the algorithm carries from one iteration to the next, besides its sections.
	State json.RawMessage `json:"state,omitempty"`
}

// VectorCheckpointMeta describes a VectorCheckpoint. Each job has types of its own for its settings and its state.
type VectorCheckpointMeta[Settings, State any] struct {
	Dataset   string   `json:"dataset"`
	Job       string   `json:"job"`
	Settings  Settings `json:"settings"`
	Iteration int      `json:"iteration"`
	State     State    `json:"state"`
}

// The sizes of a stored graph's parts, in bytes.
const (
	OffsetBytes   = 8
	NeighborBytes = 4
	ValueBytes    = 4
)
