package main

import (
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/testkit/promised"
)

func newRoot() *cobra.Command { return (&app{console: newConsole(os.Stderr)}).rootCommand() }

func flagsOf(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		lines = append(lines, strings.TrimSuffix(cmd.CommandPath()+" --"+f.Name+" -"+f.Shorthand, " -"))
	})
	for _, sub := range cmd.Commands() {
		lines = append(lines, flagsOf(sub)...)
	}
	return lines
}

func TestTheCommandsAndFlagsAreThoseThatWerePromised(t *testing.T) {
	promised.Check(t, "testdata/flags.list", flagsOf(newRoot()))
}
