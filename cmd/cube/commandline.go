package main

// Commands that are printed for the user to run.

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// givenFlags returns those of some flags that the user gave.
func givenFlags(flags *pflag.FlagSet, names ...string) (words []string) {
	for _, name := range names {
		if flag := flags.Lookup(name); flag.Changed && flag.Value.String() == flag.NoOptDefVal {
			words = append(words, "--"+name)
		} else if flag.Changed {
			words = append(words, "--"+name+"="+flag.Value.String())
		}
	}
	return words
}

// words are the flags that read the input in the same way again.
func (f *inputFlags) words(flags *pflag.FlagSet) []string {
	words := givenFlags(flags, "format", "decimal", "encoding", "duplicates", "skip-bad-rows")
	if f.Columns != nil {
		var list strings.Builder
		row := csv.NewWriter(&list)
		_ = row.WriteAll([][]string{f.Columns}) // Writing to memory cannot fail.
		words = append(words, "--columns", strings.TrimSuffix(list.String(), "\n"))
	}
	if f.Header != nil {
		words = append(words, fmt.Sprint("--header=", *f.Header))
	}
	return words
}

// plainWord needs no quotes in a shell.
var plainWord = regexp.MustCompile(`^[\w./,:=+@%-]+$`)

func commandLine(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = word
		if !plainWord.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}

// asArguments keeps the names of files from being taken for flags.
func asArguments(paths []string) []string {
	words := slices.Clone(paths)
	for i, path := range paths {
		if path != "-" && strings.HasPrefix(path, "-") {
			words[i] = "./" + path
		}
	}
	return words
}
