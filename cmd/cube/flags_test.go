package main

import (
	"os"
	"regexp"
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
		if !sub.Hidden {
			lines = append(lines, flagsOf(sub)...)
		}
	}
	return lines
}

func TestTheCommandsAndFlagsAreThoseThatWerePromised(t *testing.T) {
	promised.Check(t, "testdata/flags.list", flagsOf(newRoot()))
}

func TestHelpShowsEveryFlagOnceInShortGroups(t *testing.T) {
	const longestGroup = 15
	for _, cmd := range newRoot().Commands() {
		help := usageOf(cmd)
		for _, set := range []*pflag.FlagSet{cmd.LocalFlags(), cmd.InheritedFlags()} {
			set.VisitAll(func(f *pflag.Flag) {
				if n := len(regexp.MustCompile(`(?m)^  (-\w,|   ) --`+f.Name+`[ \[]`).FindAllString(help, -1)); n != 1 {
					t.Errorf("%s shows --%s %d times", cmd.Name(), f.Name, n)
				}
			})
		}
		for group := range strings.SplitSeq(help, "\n\n") {
			if n := strings.Count(group, "\n      --"); n > longestGroup {
				t.Errorf("%s has %d flags in one group", cmd.Name(), n)
			}
		}
	}
}
