package main

// How --help sorts commands and flags into groups.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// helpGroup lists names in the order in which they are shown.
type helpGroup struct{ title, names string }

var commandGroups = []helpGroup{
	{"Recommenders", "demo train recommend predict similar explain eval split tune update serve export"},
	{"Matrices and graphs", "spmm svd propagate graph"},
	{"Data", "import info gen"},
	{"Clusters and planning", "plan partition certs"},
}

// commonFlags lead their group, which also has every flag that no other does.
const commonFlags = "output implicit algo rank iters lambda alpha liked-from seed " +
	"user users item top history allow deny keep-seen"

var flagGroups = []helpGroup{
	{"The objective in detail", "solver spectral-rank learning-rate lambda-exponent bias-lambda no-bias raw confidence"},
	{
		"Weights and features",
		"half-life time-column weight item-features item-feature-ids user-features user-feature-ids",
	},
	{"Reading the input", "columns duplicates skip-bad-rows format header decimal encoding"},
	{"The form of the output", "labels to spreadsheet basis"},
	{"Stopping and starting again", "patience init checkpoint checkpoint-every resume"},
	{"Memory and speed", "memory threads workers temp-dir layers grid partitioner report network disk cores"},
	{"Clusters", "cluster tls own-input cluster-rank cluster-size coordinator advertise ports job join-timeout"},
	{"General", "quiet help version"},
}

const helpWidth = 100

func groupHelp(root *cobra.Command) {
	cobra.EnableCommandSorting = false
	commands := slices.Clone(root.Commands())
	root.ResetCommands()
	for _, group := range commandGroups {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for name := range strings.FieldsSeq(group.names) {
			at := slices.IndexFunc(commands, func(cmd *cobra.Command) bool { return cmd.Name() == name })
			commands[at].GroupID = group.title
			root.AddCommand(commands[at])
			commands = slices.Delete(commands, at, at+1)
		}
	}
	root.AddCommand(commands...)
	usual := root.UsageFunc()
	root.SetUsageFunc(func(cmd *cobra.Command) error {
		if cmd.HasAvailableSubCommands() {
			return usual(cmd)
		}
		_, err := fmt.Fprint(cmd.OutOrStderr(), usageOf(cmd))
		return err
	})
}

func usageOf(cmd *cobra.Command) string {
	text := "Usage:\n  " + cmd.UseLine() + "\n"
	if cmd.HasExample() {
		text += "\nExamples:\n" + cmd.Example + "\n"
	}
	var left []*pflag.Flag
	for _, set := range []*pflag.FlagSet{cmd.LocalFlags(), cmd.InheritedFlags()} {
		set.VisitAll(func(f *pflag.Flag) { left = append(left, f) })
	}
	// take moves the flags of some names from left to a new set.
	take := func(names string) *pflag.FlagSet {
		set := pflag.NewFlagSet("", pflag.ContinueOnError)
		set.SortFlags = false
		for name := range strings.FieldsSeq(names) {
			if at := slices.IndexFunc(left, func(f *pflag.Flag) bool { return f.Name == name }); at >= 0 {
				set.AddFlag(left[at])
				left = slices.Delete(left, at, at+1)
			}
		}
		return set
	}
	common, others := take(commonFlags), ""
	for _, group := range flagGroups {
		if group.title == "Clusters" && cmd.Flags().Lookup("cluster") != nil {
			group.names += " insecure" // A server has a flag of that name too.
		}
		others += helpSection(group.title, take(group.names))
	}
	for _, f := range left {
		common.AddFlag(f)
	}
	return text + helpSection("Flags", common) + others
}

func helpSection(title string, flags *pflag.FlagSet) string {
	if !flags.HasAvailableFlags() {
		return ""
	}
	return "\n" + title + ":\n" + flags.FlagUsagesWrapped(helpWidth)
}
