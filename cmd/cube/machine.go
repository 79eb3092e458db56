package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"
	"github.com/zeebo/xxh3"

	"github.com/cube3d/cube3d/internal/host/sysinfo"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
)

// machineFlags describe hardware, for choosing the layer count.
type machineFlags struct {
	given       cost.Machine
	recalibrate bool
}

func (f *machineFlags) register(flags *pflag.FlagSet) {
	flags.Func("network", "plan for a machine for each process, on links of this `rate`, such as 25Gbit (default 10Gbit)",
		func(text string) (err error) {
			f.given.Network, err = parseRate(text)
			return err
		})
	flags.Func("disk", "plan for a disk of this `rate`, such as 500MB/s, or 2GB/s,1GB/s to read and write (default: "+
		"measured)", func(text string) error {
		read, write, both := strings.Cut(text, ",")
		if !both {
			write = read
		}
		var readErr, writeErr error
		f.given.DiskRead, readErr = parseRate(read)
		f.given.DiskWrite, writeErr = parseRate(write)
		return cmp.Or(readErr, writeErr)
	})
	flags.Func("cores", "plan for this `number` of cores for each process (default: this machine's)",
		func(text string) (err error) {
			f.given.Cores, err = strconv.ParseFloat(text, 64)
			if err != nil || !(f.given.Cores >= 1e-3 && f.given.Cores <= 1e6) {
				return fmt.Errorf("%q is not a number of cores; write one like 16, or 0.5 for a shared core", text)
			}
			return nil
		})
}

// A rate is an amount, and a unit that says whether it is of bits or of bytes.
var ratePattern = regexp.MustCompile(`^([0-9.]+ ?(?i:[kmgt]i?)?)(?:((?i:bits?(?:/s)?)|bps|b/s|(?i:be))|B(?:/s|ps)?)$`)

// parseRate returns bytes a second.
func parseRate(text string) (float64, error) {
	if parts := ratePattern.FindStringSubmatch(strings.TrimSpace(text)); parts != nil {
		if n, err := humanize.ParseBytes(parts[1]); err == nil && n > 0 && parts[2] != "" {
			return float64(n) / 8, nil
		} else if err == nil && n > 0 {
			return float64(n), nil
		}
	}
	return 0, fmt.Errorf("%q is not a rate; write one like 10Gbit or 500MB/s", text)
}

// localWorkers is the most processes that are taken to share this machine.
func localWorkers() int { return max(runtime.NumCPU(), 16) }

// local reports whether so many workers are planned as processes on this machine.
func (f *machineFlags) local(workers int) bool {
	return workers > 0 && workers <= localWorkers() && f.given.Network == 0
}

// machine is what the flags say, with the rest measured if measure is set.
func (a *app) machine(ctx context.Context, f *engineFlags, measure bool) cost.Machine {
	m := f.machine.given
	if m.DiskRead == 0 {
		m.Memory = sysinfo.AvailableMemory()
	}
	if measure {
		own := a.calibration(ctx, f.machine.recalibrate)
		m.Speed = own.Speed
		m.DiskRead = cmp.Or(m.DiskRead, own.DiskRead)
		m.DiskWrite = cmp.Or(m.DiskWrite, own.DiskWrite)
	}
	if f.machine.local(f.cluster.Workers) {
		return m // the engine shares out the cores
	}
	return m.WithDefaults()
}

// calibration is measured once for a machine and a disk, and then kept, so that the
// same command goes on choosing the same layer count.
func (a *app) calibration(ctx context.Context, again bool) (m cost.Machine) {
	host, _ := os.Hostname()
	disk, _, _ := sysinfo.Disk(cmp.Or(a.tempDir, os.TempDir()))
	name := fmt.Sprintf("calibration-%x.json", xxh3.HashString(host+" "+disk+" "+linalg.Kernel()))
	dir, err := os.UserCacheDir()
	dir = filepath.Join(dir, "cube3d")
	if err != nil || os.MkdirAll(dir, 0o777) != nil {
		dir = os.TempDir()
		name = fmt.Sprintf("cube3d-%d-%s", os.Getuid(), name)
	}
	path := filepath.Join(dir, name)
	if text, err := os.ReadFile(path); !again && err == nil && json.Unmarshal(text, &m) == nil &&
		min(m.Speed, m.DiskRead, m.DiskWrite) > 0 {
		return m
	}
	m, err = singlecube.Calibrate(ctx, a.tempDir)
	if err != nil {
		a.notef("the disk could not be timed, so a typical one is assumed: %v", err)
		return cost.Machine{Speed: m.Speed}
	}
	if err := safefile.Write(path, func(w io.Writer) error { return json.NewEncoder(w).Encode(m) }); err != nil {
		a.notef("this machine's timings could not be kept: %v", err)
	}
	return m
}
