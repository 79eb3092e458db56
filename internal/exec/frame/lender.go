package frame

// Lender lets a program hold memory within an engine's budget. An engine embeds it, and so exports nothing more.
type Lender struct{ lend func(bytes int64) bool }

// NewLender wraps a function that sets some bytes aside, if there is room. A negative number gives them back.
func NewLender(lend func(bytes int64) bool) Lender { return Lender{lend} }

func (l Lender) lender() Lender { return l }

// Borrow calls an engine's function, and reports false if it has none.
func Borrow[Engine any](e Engine, bytes int64) bool {
	embeds, ok := any(e).(interface{ lender() Lender })
	return ok && embeds.lender().lend != nil && embeds.lender().lend(bytes)
}
