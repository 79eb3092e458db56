package main

import (
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"cube": main}) }

// TestScripts runs the sessions in testdata. "exits N ARGS..." runs cube and
// wants that exit code and exactly one line of error.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "agree": agree}})
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec("cube", append([]string{"--quiet"}, args[1:]...)...)
	if err == nil || err.Error() != "exit status "+args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
	if stderr := ts.ReadFile("stderr"); strings.Count(stderr, "\n") != 1 || !strings.HasPrefix(stderr, "cube: ") {
		ts.Fatalf("the error is not one line: %q", stderr)
	}
}
