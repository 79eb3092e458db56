package hint

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// aheadStep is the most that every device reads for one request.
const aheadStep = 128 << 10

// ReadAhead starts reading a range into the page cache.
func ReadAhead(f *os.File, off, n int64) {
	for end := off + n; off < end; off += aheadStep {
		_ = unix.Fadvise(int(f.Fd()), off, min(aheadStep, end-off), unix.FADV_WILLNEED)
	}
}

// OwnReadAhead turns off the system's guesses for reads of f. With several
// streams in a small memory cgroup, they evict each other before they are used.
func OwnReadAhead(f *os.File) { _ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_RANDOM) }

// WriteBehind starts writing a range to the disk, so that its pages are clean by
// the time that their memory is wanted.
func WriteBehind(f *os.File, off, n int64) {
	if n > 0 {
		_ = unix.SyncFileRange(int(f.Fd()), off, n, unix.SYNC_FILE_RANGE_WRITE)
	}
}

// Evict drops a file's clean pages from the page cache.
func Evict(f *os.File) { _ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED) }

// Allocate gives f a size and, where the file system can, the disk space for it.
func Allocate(f *os.File, size int64) error {
	if size > 0 {
		if err := unix.Fallocate(int(f.Fd()), 0, 0, size); errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
			return err
		}
	}
	return f.Truncate(size)
}
