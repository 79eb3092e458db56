package main

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/linalg"
)

// release is set by the linker, for an archive.
var release string

func version() string {
	name := "(devel)"
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		name = build.Main.Version
	}
	return fmt.Sprintf("%s, %s %s/%s, %s kernels",
		cmp.Or(release, name), runtime.Version(), runtime.GOOS, runtime.GOARCH, linalg.Kernel())
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version and the kernels in use",
		Example: "  cube version",
		Args:    arguments(),
		RunE: a.action(func(context.Context, []string) error {
			_, err := fmt.Println("cube version", version())
			return err
		}),
	}
}
