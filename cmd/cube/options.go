package main

import (
	"cmp"

	"github.com/cube3d/cube3d/internal/host/option"
)

// flagOf has the flag that sets each option that a library's message may name.
var flagOf = map[string]string{
	"Options.Algorithm":    "--algo",
	"Options.Alpha":        "--alpha",
	"Options.Checkpoint":   "--checkpoint",
	"Options.Columns":      "--columns",
	"Options.Confidence":   "--confidence",
	"Options.Coordinator":  "--coordinator",
	"Options.Decimal":      "--decimal",
	"Options.Duplicates":   "--duplicates",
	"Options.Encoding":     "--encoding",
	"Options.EveryHop":     "--every-hop",
	"Options.Norm":         "--norm",
	"Options.Normalize":    "--normalize",
	"Options.Weighted":     "--weighted",
	"Options.Format":       "--format",
	"Options.Fraction":     "--test-fraction",
	"Options.Graph":        "--graph",
	"Options.Grid":         "--grid",
	"Options.Header":       "--header",
	"Options.Implicit":     "--implicit",
	"Options.Insecure":     "--insecure",
	"Options.JoinTimeout":  "--join-timeout",
	"Options.KeepColumns":  "--keep-columns",
	"Options.Lambda":       "--lambda",
	"Options.LearningRate": "--learning-rate",
	"Options.Memory":       "--memory",
	"Options.Mode":         "--mode",
	"Options.Raw":          "--raw",
	"Options.Resume":       "--resume",
	"Options.Size":         "--cluster-size",
	"Options.SkipBadRows":  "--skip-bad-rows",
	"Options.Solver":       "--solver",
	"Options.TLS":          "--tls",
	"Options.TempDir":      "--temp-dir",
	"Options.Time":         "--time-column",
	"Options.Transpose":    "--transpose",
	"Options.Undirected":   "--undirected",
	"Options.Vertices":     "--vertices",
	"cube.Options.Rank":    "--cluster-rank",
	"Options.Advertise":    "--advertise",
	"Options.Ports":        "--ports",
	"Options.Path":         "-o",
	"Options.Validation":   "--validation-fraction",
}

// withFlags restates a library's message for the command line.
func withFlags(message string) string {
	return option.Rename(message, func(name string) string { return cmp.Or(flagOf[name], name) })
}
