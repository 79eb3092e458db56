package ingest

import (
	"bytes"
	"context"
	"fmt"
	"regexp"

	"github.com/cube3d/cube3d/internal/text/cell"
)

var movieLine = regexp.MustCompile(`^\d+:$`)

func looksNetflix(head []byte) bool {
	lines := headLines(head)
	return len(lines) > 0 && len(lines[0]) == 1 && movieLine.MatchString(lines[0][0])
}

// readNetflix reads the Netflix prize's blocks: a line "MOVIE:", and then lines of user, rating
// and date. Its probe and qualifying files leave out the rating.
func readNetflix(ctx context.Context, src *source, opts Options, to receiver) error {
	var movie []byte
	var rows int64
	var rated bool
	_, err := eachLine(ctx, src, opts, func(w *words, line []byte) (err error) {
		if id, ok := bytes.CutSuffix(line, []byte{':'}); ok && len(id) > 0 {
			movie = append(movie[:0], id...)
			return nil
		}
		user, rest, _ := bytes.Cut(line, []byte{','})
		rating, date, dated := bytes.Cut(rest, []byte{','})
		if !dated && bytes.Count(rating, []byte{'-'}) == 2 {
			rating, date = nil, rating
		}
		if rows == 0 {
			rated = len(rating) > 0
		}
		row := Row{U: user, V: movie, Value: 1, Unweighted: !rated || opts.IgnoreValues, Line: w.line}
		if movie == nil || len(user) == 0 || w.next() != nil || rated != (len(rating) > 0) {
			return badLinef(`the line is not "user,rating,date" below a line "movie:"`)
		}
		if !row.Unweighted {
			row.Value, err = cell.Value(rating, '.')
			if err != nil {
				return badLine{fmt.Errorf("the rating %.40q %w", rating, err)}
			}
		}
		if opts.Time != "" {
			row.Time, err = cell.Time(date)
			if err != nil {
				return badLine{err}
			}
		}
		rows++
		return to.row(row)
	})
	return opts.noteRead(ctx, src, rows, err, "Netflix blocks")
}
