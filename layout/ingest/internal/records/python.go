package records

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/cube3d/cube3d/internal/text/pyliteral"
)

var (
	pythonDict = regexp.MustCompile(`^\{u?'`)
	// edgeLine is two ends, and then a dictionary.
	edgeLine = regexp.MustCompile(`^[^{]+[ ,;\t]\{(u?'.*)?\}$`)
)

// trim also takes off a byte-order mark and DOS's end of file.
func trim(line []byte) []byte { return bytes.Trim(line, " \t\r\n\ufeff\x1a") }

func (t *Table) openPython(text io.Reader, head []byte) bool {
	for line := range bytes.Lines(head) {
		line = trim(line)
		switch {
		case len(line) == 0 || line[0] == '#':
			continue
		case pythonDict.Match(line):
			t.Format = "Python dictionaries"
			t.next = byLine(text, t.addDict)
		case edgeLine.Match(line) && t.addEdge(&record{}, line) == nil:
			t.Format = "a NetworkX edge list"
			t.defaults = map[string][]byte{"weight": []byte("1")}
			t.next = byLine(text, t.addEdge)
		}
		break
	}
	return t.next != nil
}

func (t *Table) addDict(r *record, text []byte) error {
	entries, err := pyliteral.Dict(string(text))
	if err != nil {
		return fmt.Errorf("%.40q %w", text, err)
	}
	for _, e := range entries {
		switch {
		case nested.MatchString(e.Value):
			t.noteNested(e.Key)
			e.Value = ""
		case e.Value == "None":
			e.Value = ""
		}
		r.add([]byte(e.Key), []byte(e.Value))
	}
	return nil
}

var errNoEdge = errors.New("the line is not two vertices and a dictionary")

func (t *Table) addEdge(r *record, line []byte) error {
	if line[0] == '#' {
		return nil
	}
	open := bytes.IndexByte(line, '{')
	if open < 1 {
		return errNoEdge
	}
	ends, delimiter := line[:open-1], line[open-1:open]
	source, target, _ := bytes.Cut(ends, delimiter)
	// The vertices of a grid are tuples, such as (0, 1).
	if end := bytes.IndexByte(ends, ')') + 1; line[0] == '(' && end > 0 && end < len(ends) {
		source = ends[:end]
		target = ends[end+1:]
	} else if bytes.Contains(target, delimiter) {
		return errNoEdge
	}
	if len(target) == 0 {
		return errNoEdge
	}
	r.add([]byte("source"), source)
	r.add([]byte("target"), target)
	err := t.addDict(r, line[open:])
	// An attribute that is called "source" does not replace the end.
	r.fields = append(r.fields, r.fields[0], r.fields[1])
	return err
}
