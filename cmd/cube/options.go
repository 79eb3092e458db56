package main

import (
	"cmp"

	"github.com/cube3d/cube3d/internal/host/option"
)

// flagOf has the flag that sets each option that a library's message may name.
var flagOf = map[string]string{
	"Options.Advertise":      "--advertise",
	"Options.Algorithm":      "--algo",
	"Options.Alpha":          "--alpha",
	"Options.BiasLambda":     "--bias-lambda",
	"Options.Checkpoint":     "--checkpoint",
	"Options.Columns":        "--columns",
	"Options.Confidence":     "--confidence",
	"Options.Coordinator":    "--coordinator",
	"Options.Data":           "--data",
	"Options.Decimal":        "--decimal",
	"Options.Duplicates":     "--duplicates",
	"Options.Encoding":       "--encoding",
	"Options.EveryHop":       "--every-hop",
	"Options.Forget":         "--forget",
	"Options.Format":         "--format",
	"Options.Fraction":       "--test-fraction",
	"Options.Graph":          "--graph",
	"Options.Grid":           "--grid",
	"Options.HalfLife":       "--half-life",
	"Options.Header":         "--header",
	"Options.Implicit":       "--implicit",
	"Options.Init":           "--init",
	"Options.Insecure":       "--insecure",
	"Options.ItemFeatures":   "--item-features",
	"Options.JoinTimeout":    "--join-timeout",
	"Options.KeepColumns":    "--keep-columns",
	"Options.Lambda":         "--lambda",
	"Options.LambdaExponent": "--lambda-exponent",
	"Options.LearningRate":   "--learning-rate",
	"Options.LikedFrom":      "--liked-from",
	"Options.Memory":         "--memory",
	"Options.Mode":           "--mode",
	"Options.NoBias":         "--no-bias",
	"Options.Norm":           "--norm",
	"Options.Normalize":      "--normalize",
	"Options.Path":           "-o",
	"Options.Ports":          "--ports",
	"Options.Rank":           "--rank",
	"Options.Raw":            "--raw",
	"Options.Resume":         "--resume",
	"Options.Size":           "--cluster-size",
	"Options.SkipBadRows":    "--skip-bad-rows",
	"Options.Solver":         "--solver",
	"Options.SpectralRank":   "--spectral-rank",
	"Options.TLS":            "--tls",
	"Options.TempDir":        "--temp-dir",
	"Options.Time":           "--time-column",
	"Options.Transpose":      "--transpose",
	"Options.Undirected":     "--undirected",
	"Options.UserFeatures":   "--user-features",
	"Options.Validation":     "--validation-fraction",
	"Options.Vertices":       "--vertices",
	"Options.Weight":         "--weight",
	"Options.Weighted":       "--weighted",
	"cube.Options.Rank":      "--cluster-rank",
}

// withFlags restates a library's message for the command line.
func withFlags(message string) string {
	return option.Rename(message, func(name string) string { return cmp.Or(flagOf[name], name) })
}
