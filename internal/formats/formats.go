// Package formats lists the kinds of stored file and their current versions.
package formats

import "github.com/cube3d/cube3d/internal/container"

// The formats that this program writes.
var (
	Dataset    = container.Format{Kind: "dataset", Version: 1}
	Checkpoint = container.Format{Kind: "checkpoint", Version: 1}
	Model      = container.Format{Kind: "model", Version: 1}
)

// The sizes of a stored graph's parts, in bytes.
const (
	OffsetBytes   = 8
	NeighborBytes = 4
	ValueBytes    = 4
)
