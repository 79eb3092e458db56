package main

import (
	"flag"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// scenario is a command that replaces earlier outputs.
type scenario struct {
	name string
	// prepare lists the commands that make its inputs and the earlier outputs.
	prepare []string
	line    string
	// outputs match the files that change together.
	outputs string
	// marker, if they change one by one, is the one that says "unfinished" meanwhile.
	marker string
}

const (
	smallData = "gen ratings --users 60 --items 40 --edges 900 -o data.tsv"
	importing = "import data.tsv -o data"
	oldModel  = "train data -o model --rank 3 --iters 1"
	otherFit  = "train data -o other --rank 5 --iters 2"
	resumable = "train data -o model --rank 12 --iters 2 --checkpoint saved --resume "
)

var (
	trained = []string{smallData, importing, oldModel}

	importCase  = scenario{name: "import", prepare: []string{"gen ratings --users 9 --items 9 --edges 30 -o data.tsv", importing, smallData}, line: importing, outputs: "data"}
	trainCase   = scenario{name: "train", prepare: trained, line: resumable, outputs: "model"}
	earlyCase   = scenario{name: "early stopping", prepare: trained, line: resumable + "--test data.tsv --algo sgd --iters 3", outputs: "model"}
	blockCase   = scenario{name: "block", prepare: trained, line: resumable + "--solver block --implicit --layers 2 --grid 2 --iters 4", outputs: "model"}
	descentCase = scenario{name: "gd", prepare: trained, line: resumable + "--algo gd --iters 6 --checkpoint-every 2", outputs: "model"}
	exportCase  = scenario{name: "export", prepare: append(trained, otherFit, "export other -o out"), line: "export model -o out", outputs: "out/[^.]*"}
	sharedCase  = scenario{
		name: "export beside other files", prepare: append(trained, otherFit, "export other -o out --to tsv", "gen dense --rows 2 --cols 2 -o out/mine.npy"),
		line: "export model -o out --to tsv", outputs: "out/[^.]*", marker: "out/model.json",
	}
	splitCase = scenario{
		name: "split", prepare: []string{smallData, "split data.tsv --train half1 --test half2 --seed 1"},
		line: "split data.tsv --train half1 --test half2", outputs: "half?", marker: "half2",
	}
	outOfCoreCase = scenario{
		name: "out of core", prepare: []string{"gen ratings --users 30000 --items 500 --edges 60000 -o data.tsv", importing, oldModel},
		line: resumable + "--rank 96 --memory 32MiB --layers 2", outputs: "model",
	}
	spillCase = scenario{
		name: "import on disk", prepare: []string{smallData, importing, "gen ratings --users 30000 --items 5000 --edges 500000 -o data.tsv"},
		line: importing + " --memory 32MiB", outputs: "data",
	}
)

var exhaustive = flag.Bool("exhaustive", false, "put faults at every file operation of every scenario")

// trials runs a scenario again and again, each time from the same start.
type trials struct {
	*testing.T
	scenario
	start, dir string
	old, want  map[string]string
	// calls is how many the command makes on its files.
	calls int
}

func (s scenario) run(t *testing.T, body func(*trials)) {
	t.Run(s.name, func(t *testing.T) {
		if testing.Short() {
			t.Skip("starts hundreds of processes")
		}
		t.Parallel()
		r := &trials{T: t, scenario: s, start: t.TempDir(), dir: filepath.Join(t.TempDir(), "trial")}
		for _, line := range s.prepare {
			r.succeed(r.start, line)
		}
		r.reset()
		r.old = r.results()
		r.calls = r.succeed(r.dir, s.line)
		if r.want = r.results(); len(r.want) == 0 || maps.Equal(r.old, r.want) {
			t.Fatal("the command changes nothing")
		}
		body(r)
	})
}

// spread lists so many of the command's calls, evenly apart, from some call on.
func (r *trials) spread(first, count int) (calls []int) {
	span := r.calls + 1 - first
	if *exhaustive || count > span {
		count = span
	}
	for i := range count {
		calls = append(calls, first+i*span/count)
	}
	return calls
}

func (r *trials) succeed(dir, line string) (calls int) {
	r.Helper()
	o := intercepted(r.T, dir, line, nil)
	if o.code != 0 {
		r.Fatalf("%s: %+v", line, o)
	}
	return o.calls
}

func (r *trials) reset() {
	must(r.T, os.RemoveAll(r.dir))
	must(r.T, os.CopyFS(r.dir, os.DirFS(r.start)))
}

func (r *trials) results() map[string]string {
	names, err := fs.Glob(os.DirFS(r.dir), r.outputs)
	must(r.T, err)
	files := map[string]string{}
	for _, name := range names {
		contents, err := os.ReadFile(filepath.Join(r.dir, name))
		must(r.T, err)
		files[name] = string(contents)
	}
	return files
}

var (
	cleanError = regexp.MustCompile(`\Acube: .+; .+\n\z`)
	crashWords = regexp.MustCompile(`panic|goroutine|SIGBUS|cube3d-partial`)
)

// judge wants the command to have succeeded, or to have failed cleanly with its outputs whole.
func (r *trials) judge(fault string, o outcome) {
	r.Helper()
	now := r.results()
	marked := o.code < 0 && strings.Contains(now[r.marker], "unfinished")
	switch {
	case o.code > exitFailure || o.code == exitFailure && !cleanError.MatchString(o.stderr) || crashWords.MatchString(o.stderr):
		r.Fatalf("%s: %+v", fault, o)
	case !maps.Equal(now, r.want) && (o.code == 0 || !maps.Equal(now, r.old) && !marked):
		r.Fatalf("%s: the output is wrong after %+v", fault, o)
	}
}

// carryOn wants the same command to end as if nothing had happened, and to leave no litter.
func (r *trials) carryOn(fault string) {
	r.Helper()
	if r.succeed(r.dir, r.line); !maps.Equal(r.results(), r.want) {
		r.Fatalf("%s: the second attempt gives another result", fault)
	}
	must(r.T, filepath.WalkDir(r.dir, func(path string, d fs.DirEntry, err error) error {
		if err == nil && strings.HasPrefix(d.Name(), ".") {
			r.Errorf("%s: %s was left behind", fault, path)
		}
		return err
	}))
}
