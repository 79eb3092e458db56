package gas

// Observed returns opts with a function that is told of each message that a mirror sends or receives.
func Observed(opts Options, observe func(step, vertex int)) Options {
	opts.observe = observe
	return opts
}
