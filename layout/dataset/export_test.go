package dataset

// SetRoom makes small inputs take many runs.
func (b *Builder) SetRoom(bytes int64) { b.room = bytes }

// Runs is the number of runs on disk.
func (b *Builder) Runs() int {
	if b.spilled == nil {
		return 0
	}
	return len(b.spilled.runs)
}
