package sysinfo

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// ReleaseCode takes the program's own code and constants out of the resident set.
// Start-up touches most of them, for packages that a run may never use; those that
// it does use come back from the page cache.
func ReleaseCode() {
	maps, _ := os.ReadFile("/proc/self/smaps")
	var lo, hi uintptr
	var fixed bool
	for line := range strings.Lines(string(maps)) {
		words := strings.Fields(line)
		switch {
		case len(words) >= 5 && !strings.HasSuffix(words[0], ":"):
			_, err := fmt.Sscanf(words[0], "%x-%x", &lo, &hi)
			fixed = err == nil && (words[1] == "r-xp" || words[1] == "r--p") && words[4] != "0"
		// A page that was patched, by relocation or a debugger, could not come back.
		case fixed && len(words) > 1 && words[0] == "Anonymous:" && words[1] != "0":
			fixed = false
		case fixed && len(words) > 1 && words[0] == "Swap:" && words[1] == "0":
			// A program that was just linked is cached in large pages. Without the first two, each would come back whole.
			for _, advice := range []uintptr{unix.MADV_NOHUGEPAGE, unix.MADV_RANDOM, unix.MADV_DONTNEED} {
				_, _, _ = unix.Syscall(unix.SYS_MADVISE, lo, hi-lo, advice) // It only saves memory.
			}
		}
	}
}
