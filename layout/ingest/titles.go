package ingest

import (
	"bytes"
	"slices"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// cutTitles passes over what a spreadsheet has above the header of a list or a catalogue, such as a title or "sep=;".
// It returns the rest, and the number of lines before that.
func cutTitles(src *source, text []byte) (rest []byte, lines int) {
	text = bytes.TrimPrefix(text, []byte(byteOrderMark))
	for i := 0; i < len(separators) && src.decoded == nil; i++ {
		s := newSample(newSplitter(separators[i], lineEnd(text)), text, 0, 1, false)
		at := slices.IndexFunc(s.rows, func(r sampleRow) bool { return !isTitle(r.cells) })
		if at < 1 || at > maxTitleRows || at == len(s.rows)-1 || s.spaced() {
			continue
		}
		header := s.rows[at].cells
		namesIDs := columns.FindListed(header, false) >= 0 || columns.FindUsers(header) >= 0
		if len(header) > 1 && len(header) == s.width && namesIDs && !dataLike(header) {
			return text[s.rows[at-1].next:], int(s.rows[at-1].nextLine - 1)
		}
	}
	return text, 0
}

// isTitle reports that a row has at most one cell, of words.
func isTitle(cells []string) bool {
	filled := slices.DeleteFunc(slices.Clone(cells), func(text string) bool { return text == "" })
	return len(filled) == 0 || len(filled) == 1 && !cell.Numeric(filled[0])
}
