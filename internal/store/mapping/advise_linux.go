package mapping

import "golang.org/x/sys/unix"

// Advice only affects speed and the resident set, so a refusal is ignored.

func adviseHuge(b []byte) { _ = unix.Madvise(b, unix.MADV_HUGEPAGE) }
func adviseDrop(b []byte) { _ = unix.Madvise(b, unix.MADV_DONTNEED) }

func adviseOwnReadAhead(b []byte) { _ = unix.Madvise(b, unix.MADV_RANDOM) }
