package main

// A console block of the manual has commands after "$ ", and under each what it prints. "..." stands for any lines.

import (
	"bufio"
	"io"
	"math"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var (
	shellWord = regexp.MustCompile(`'[^']*'|\S+`)
	fraction  = regexp.MustCompile(`-?\d+\.\d+(e[-+]\d+)?`)
	// Times depend on the machine, and residuals on its rounding.
	unsteady = regexp.MustCompile(`[\d.]+ s\b|\b\d\.\de-\d\d\b`)
)

type terminal struct {
	t   *testing.T
	dir string
	// server stands for localhost:8080.
	server string
}

func (r *terminal) follow(block string) {
	for _, step := range strings.Split("\n"+block, "\n$ ")[1:] {
		command, want, _ := strings.Cut(step, "\n")
		words := shellWord.FindAllString(command, -1)
		for i := range words {
			words[i] = strings.Trim(words[i], "'")
		}
		if got := r.run(words); !shows(linesOf(got), linesOf(want)) {
			r.t.Errorf("$ %s\n%s\nThe manual has:\n%s", command, got, want)
		}
	}
}

func (r *terminal) run(words []string) string {
	switch last := len(words) - 1; {
	case words[0] == "curl":
		return r.curl(words[1:])
	case words[last] == "&":
		r.serve(words[:last])
		return ""
	}
	cmd := exec.CommandContext(r.t.Context(), words[0], words[1:]...)
	cmd.Dir = r.dir
	printed, err := cmd.CombinedOutput()
	if err != nil {
		r.t.Fatalf("%v: %v\n%s", words, err, printed)
	}
	return string(printed)
}

func (r *terminal) serve(words []string) {
	cmd := exec.CommandContext(r.t.Context(), words[0], append(words[1:], "--listen", "127.0.0.1:0", "--temp-dir", r.dir)...)
	cmd.Dir = r.dir
	notes, err := cmd.StderrPipe()
	must(r.t, err)
	must(r.t, cmd.Start())
	r.t.Cleanup(func() { _ = cmd.Wait() })
	for lines := bufio.NewScanner(notes); r.server == "" && lines.Scan(); {
		_, r.server, _ = strings.Cut(lines.Text(), " at ")
	}
}

// curl takes an address, and perhaps -d and a body.
func (r *terminal) curl(words []string) string {
	method, body := http.MethodGet, ""
	if len(words) == 3 {
		method, body = http.MethodPost, words[2]
	}
	request, err := http.NewRequestWithContext(r.t.Context(), method, strings.Replace(words[0], "localhost:8080/", r.server, 1), strings.NewReader(body))
	must(r.t, err)
	response, err := http.DefaultClient.Do(request)
	must(r.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must(r.t, err)
	return string(answer)
}

func linesOf(text string) (lines []string) {
	for line := range strings.Lines(text) {
		if words := strings.Fields(unsteady.ReplaceAllString(line, "~")); len(words) > 0 {
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return lines
}

func shows(got, want []string) bool {
	switch {
	case len(want) == 0:
		return len(got) == 0
	case want[0] == "...":
		return shows(got, want[1:]) || len(got) > 0 && shows(got[1:], want)
	}
	return len(got) > 0 && nearlySame(got[0], want[0]) && shows(got[1:], want[1:])
}

// nearlySame lets fractions differ by 2%, for other processors round differently.
func nearlySame(got, want string) bool {
	if fraction.ReplaceAllString(got, "#") != fraction.ReplaceAllString(want, "#") {
		return false
	}
	wanted := fraction.FindAllString(want, -1)
	for i, text := range fraction.FindAllString(got, -1) {
		x, _ := strconv.ParseFloat(text, 64)
		y, _ := strconv.ParseFloat(wanted[i], 64)
		if !(math.Abs(x-y) <= 0.02*math.Abs(y)) {
			return false
		}
	}
	return true
}

func TestATranscriptMustMatch(t *testing.T) {
	const printed = "read 3 rows in 0.2 s\nann\t0.5012\nbob\t0.25\n"
	for want, matches := range map[string]bool{
		"read 3 rows in 9 s\nann   0.50\n...": true, "...\nbob 0.25": true,
		"...\nann 0.5012": false, "...\nbob 0.26": false, "read 4 rows in 0.2 s\n...": false, "": false,
	} {
		if shows(linesOf(printed), linesOf(want)) != matches {
			t.Errorf("%q should match: %v", want, matches)
		}
	}
}
