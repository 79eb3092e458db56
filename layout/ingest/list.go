package ingest

import (
	"bytes"
	"context"
	"io"
)

// ReadList returns the ids of a file that has one a line. They may be quoted as in CSV, and
// whatever follows a tab is ignored.
func ReadList(ctx context.Context, opts Options, path string) ([]string, error) {
	opts.Progress = nil
	src, err := openText(ctx, path, opts)
	if err != nil {
		return nil, err
	}
	defer src.close()
	text, err := io.ReadAll(src.text)
	if err != nil {
		return nil, src.readError(err)
	}
	text = bytes.TrimPrefix(text, []byte(byteOrderMark))
	s, ids := newSplitter(separators[0], lineEnd(text)), []string{}
	for r := (record{}); r.next < len(text); {
		if s.split(&r, text, r.next, true); len(r.fields) > 0 {
			f := r.fields[0].unescape(text)
			ids = append(ids, string(text[f.lo:f.hi]))
		}
	}
	return ids, nil
}
