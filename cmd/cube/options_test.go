package main

import (
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/host/option"
)

// libraryStrings visits every string literal outside the commands, the tools and the tests.
func libraryStrings(t *testing.T, visit func(path, text string)) {
	skipped := regexp.MustCompile(`^\.\./\.\./(cmd|docs|internal/(tools|testkit))/|_test\.go$`)
	err := filepath.WalkDir("../..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || skipped.MatchString(filepath.ToSlash(path)) {
			return err
		}
		source, err := os.ReadFile(path)
		var s scanner.Scanner
		s.Init(token.NewFileSet().AddFile(path, -1, len(source)), source, nil, 0)
		for _, kind, literal := s.Scan(); kind != token.EOF; _, kind, literal = s.Scan() {
			if text, err := strconv.Unquote(literal); kind == token.STRING && err == nil {
				visit(path, text)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestLibrariesNameOptionsAndTheCommandHasAFlagForEach(t *testing.T) {
	flag, used := regexp.MustCompile(`(^| )(--[a-z]|-o\b)`), map[string]bool{}
	libraryStrings(t, func(path, text string) {
		if flag.MatchString(text) {
			t.Errorf("%s names a flag: %s", path, text)
		}
		for _, name := range option.Named(text) {
			used[name] = true
			if flagOf[name] == "" && name != "Options.Program" {
				t.Errorf("%s names %s, which has no flag", path, name)
			}
		}
	})
	flags := map[string]bool{"-o": true}
	var collect func(*cobra.Command)
	collect = func(cmd *cobra.Command) {
		for _, name := range flagOf {
			flags[name] = flags[name] || cmd.Flag(strings.TrimPrefix(name, "--")) != nil
		}
		for _, sub := range cmd.Commands() {
			collect(sub)
		}
	}
	collect((&app{}).rootCommand())
	for name, flag := range flagOf {
		if !used[name] || !flags[flag] {
			t.Errorf("no message names %s, or no command has %s", name, flag)
		}
	}
	const message = `no column is named "Options.Header"; give Options.Columns`
	if got := withFlags(message); got != `no column is named "Options.Header"; give --columns` {
		t.Errorf("got %s", got)
	}
}
