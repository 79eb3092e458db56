package listing

import (
	"bytes"
	"cmp"
	"io"
)

// encodeAhead has a writer like out's encode some rows into memory. The function that it returns writes them.
func encodeAhead(out io.Writer, like func(io.Writer) Writer, fill func(Writer) error) func() error {
	var text bytes.Buffer
	rows := like(&text)
	err := cmp.Or(fill(rows), rows.Close())
	return func() error {
		_, writeErr := out.Write(text.Bytes())
		return cmp.Or(err, writeErr)
	}
}
