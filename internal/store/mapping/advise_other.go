//go:build !linux

package mapping

func adviseHuge([]byte) {}
func adviseDrop([]byte) {}

func adviseOwnReadAhead([]byte) {}
