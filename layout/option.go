package layout

// OptionError is a failure that other options would mend. Any package of this module may return one.
// Its message ends with the remedy, and spells each option as Options does, so that a program with
// its own names for them, such as flags, can put those in.
type OptionError struct {
	// Options lists the fields, such as "Options.Lambda".
	Options []string
	Err     error
}

func (e *OptionError) Error() string { return e.Err.Error() }

// Unwrap returns Err.
func (e *OptionError) Unwrap() error { return e.Err }
