package main

import (
	"go/format"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/internal/testkit/shareddata"
)

const projectRoot = "../.."

var (
	codeBlock = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```")
	link      = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading   = regexp.MustCompile(`(?m)^#+ (.*)`)
	launched  = regexp.MustCompile(`^(?:srun|mpirun|torchrun) .* cube (.*)`)
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readPage(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return strings.ReplaceAll(string(text), "\r", "")
}

func eachPage(t *testing.T, test func(t *testing.T, path, text string)) {
	pages, err := filepath.Glob(projectRoot + "/docs/*.md")
	must(t, err)
	for _, path := range append(pages, projectRoot+"/README.md") {
		t.Run(filepath.Base(path), func(t *testing.T) { test(t, path, readPage(t, path)) })
	}
}

// commands lists the lines of a block for the shell, less comments.
func commands(block string) (lines []string) {
	for line := range strings.Lines(strings.ReplaceAll(block, "\\\n", "")) {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) != "" {
			lines = append(lines, strings.Join(strings.Fields(line), " "))
		}
	}
	return lines
}

func execute(t *testing.T, dir string, words ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", words, err, &stderr)
	}
	return string(out)
}

// withMovieLens returns a folder that has ratings.csv and movies.csv, and a day's rows in today.csv.
func withMovieLens(t *testing.T) string {
	dir := t.TempDir()
	for _, name := range []string{"ratings.csv", "movies.csv"} {
		text := readPage(t, shareddata.Path(t, "ratings/ml-latest-small/"+name))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	today := "userId,movieId,rating,timestamp\n611,1,5,1540000000\n611,3114,4.5,1540000060\n1,589,5,1540000120\n"
	must(t, os.WriteFile(filepath.Join(dir, "today.csv"), []byte(today), 0o600))
	return dir
}

// A page's cube commands run in order, and those of a console block must print what it shows. Those for a launcher are only parsed.
func TestTheManualsCommandsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("trains on the sizes that the manual gives")
	}
	eachPage(t, func(t *testing.T, _, text string) {
		t.Parallel()
		reader := terminal{t: t, dir: withMovieLens(t)}
		for _, block := range codeBlock.FindAllStringSubmatch(text, -1) {
			if block[1] == "console" {
				reader.follow(block[2])
				continue
			}
			for _, line := range commands(block[2]) {
				if line = strings.Replace(line, "go run ./cmd/cube ", "cube ", 1); block[1] == "sh" && (strings.HasPrefix(line, "cube ") || strings.HasPrefix(line, "mkdir ")) {
					execute(t, reader.dir, strings.Fields(line)...)
				} else if tail := launched.FindStringSubmatch(line); tail != nil {
					cmd, args, err := newRoot().Find(strings.Fields(tail[1]))
					must(t, err)
					must(t, cmd.ParseFlags(args))
				}
			}
		}
	})
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	notInAnchor := regexp.MustCompile(`[^\pL\pN -]`)
	eachPage(t, func(t *testing.T, path, text string) {
		for _, l := range link.FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
			target, found := text, l[2] == ""
			if l[1] != "" {
				target = readPage(t, filepath.Join(filepath.Dir(path), l[1]))
			}
			for _, h := range heading.FindAllStringSubmatch(target, -1) {
				found = found || l[2] == strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-")
			}
			if !found {
				t.Errorf("there is no heading for %s", l[0])
			}
		}
	})
}

// The tutorial is followed to the letter. A block is a file if its first line names one, and a block of
// text is what each of the commands before it prints.
func TestTheTutorialWorksInAModuleOfItsOwn(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a program")
	}
	t.Parallel()
	clone, err := filepath.Abs(projectRoot)
	must(t, err)
	dir, compared := t.TempDir(), 0
	// Known sums spare a visit to the checksum database.
	must(t, os.WriteFile(filepath.Join(dir, "go.sum"), []byte(readPage(t, projectRoot+"/go.sum")), 0o600))
	var printed []string
	for _, block := range codeBlock.FindAllStringSubmatch(readPage(t, projectRoot+"/docs/programs.md"), -1) {
		language, body := block[1], block[2]
		switch named := regexp.MustCompile(`^(?://|#) (\w+\.\w+)\n`).FindStringSubmatch(body); {
		case named != nil:
			if tidy, err := format.Source([]byte(body)); language == "go" && (err != nil || string(tidy) != body) {
				t.Errorf("%s is not as gofmt has it (%v)", named[1], err)
			}
			must(t, os.WriteFile(filepath.Join(dir, named[1]), []byte(body), 0o600))
		case language == "sh":
			printed = nil
			for _, line := range commands(body) {
				words := strings.Fields(line)
				for i := range words {
					words[i] = strings.Replace(words[i], "../cube3d", clone, 1)
				}
				printed = append(printed, execute(t, dir, words...))
			}
		case language == "text":
			for _, got := range printed {
				if compared++; got != body {
					t.Errorf("got\n%swant\n%s", got, body)
				}
			}
		}
	}
	if execute(t, dir, "go", "vet"); compared < 2 {
		t.Error("the tutorial did not run on both engines")
	}
}
