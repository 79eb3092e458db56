package xlsx

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
)

// sharedStrings are the texts that cells refer to by number. String i is text[bounds[i]:bounds[i+1]].
type sharedStrings struct {
	text, bounds *safefile.Scratch
	count        int
	// recent spares the files for the short strings that repeat.
	recent [1 << 13]struct {
		number int
		text   string
	}
}

func (s *sharedStrings) close() {
	s.text.Close()
	s.bounds.Close()
}

func (w *Workbook) readStrings(part, tempDir string) error {
	s := &w.strings
	t, err := w.open(part)
	if err == nil {
		s.text, err = safefile.NewScratch(tempDir)
	}
	if err == nil {
		s.bounds, err = safefile.NewScratch(tempDir)
	}
	if err != nil {
		return err
	}
	texts := spill.NewWriter(s.text, 0, spill.BufferSize(1))
	bounds := spill.NewWriter(s.bounds, 0, spill.BufferSize(1))
	err = s.copy(t, texts, bounds)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return cmp.Or(err, texts.Close(), bounds.Close())
}

func (s *sharedStrings) copy(t *tokens, texts, bounds *spill.Writer) error {
	var text []byte
	for ; ; s.count++ {
		if _, err := bounds.Write(binary.LittleEndian.AppendUint64(text[:0], uint64(texts.Offset()))); err != nil {
			return err
		}
		_, err := t.nextStart("si")
		if err == nil {
			text, err = t.appendText(text[:0])
		}
		if err == nil {
			_, err = texts.Write(text)
		}
		if err != nil {
			return err
		}
	}
}

var errNoString = errors.New("a cell refers to a text that the workbook lacks")

func (s *sharedStrings) appendString(to []byte, number int) ([]byte, error) {
	if number < 0 || number >= s.count {
		return nil, errNoString
	}
	slot := &s.recent[number%len(s.recent)]
	if slot.number == number && slot.text != "" {
		return append(to, slot.text...), nil
	}
	var bounds [16]byte
	if _, err := s.bounds.ReadAt(bounds[:], 8*int64(number)); err != nil {
		return nil, err
	}
	start := int64(binary.LittleEndian.Uint64(bounds[:]))
	size := int(int64(binary.LittleEndian.Uint64(bounds[8:])) - start)
	to = slices.Grow(to, size)
	text := to[len(to) : len(to)+size]
	if _, err := s.text.ReadAt(text, start); err != nil {
		return nil, err
	}
	if size <= 64 {
		slot.number = number
		slot.text = string(text)
	}
	return to[:len(to)+size], nil
}
