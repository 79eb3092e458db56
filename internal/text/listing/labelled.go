package listing

// Labelled ends each row with the label of the text in one of its columns. labelOf may be called concurrently.
func Labelled(w Writer, column int, labelOf func(string) string) Writer {
	return &labelledWriter{Writer: w, column: column, labelOf: labelOf}
}

type labelledWriter struct {
	Writer
	column  int
	labelOf func(string) string
	// cells counts those of the row so far.
	cells int
	label string
}

func (w *labelledWriter) next() Writer {
	w.cells++
	return w
}

func (w *labelledWriter) Text(text string) Writer {
	if w.cells == w.column {
		w.label = w.labelOf(text)
	}
	w.Writer.Text(text)
	return w.next()
}

func (w *labelledWriter) Int(n int) Writer {
	w.Writer.Int(n)
	return w.next()
}

func (w *labelledWriter) Float(v float64) Writer {
	w.Writer.Float(v)
	return w.next()
}

func (w *labelledWriter) Number(v float64) Writer {
	w.Writer.Number(v)
	return w.next()
}

func (w *labelledWriter) End() error {
	w.cells = 0
	return w.Writer.Text(w.label).End()
}

func (w *labelledWriter) Prepare(fill func(Writer) error) func() error {
	return w.Writer.Prepare(func(rows Writer) error { return fill(Labelled(rows, w.column, w.labelOf)) })
}
