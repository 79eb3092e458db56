// Package option lets a library's messages name the options that would mend them, and a command
// put its flags in their place.
package option

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/cube3d/cube3d/layout"
)

// mention also matches quoted text, which may be a user's and is passed over.
var mention = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\b(?:cube\.)?Options\.[A-Z]\w*`)

// Rename replaces each option that a message names.
func Rename(message string, rename func(option string) string) string {
	return mention.ReplaceAllStringFunc(message, func(match string) string {
		if match[0] == '"' {
			return match
		}
		return rename(match)
	})
}

// Named lists the options that a message names.
func Named(message string) (options []string) {
	Rename(message, func(option string) string {
		if !slices.Contains(options, option) {
			options = append(options, option)
		}
		return option
	})
	return options
}

// Errorf is fmt.Errorf, but returns a *layout.OptionError if the message names options.
func Errorf(format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	if options := Named(err.Error()); options != nil {
		return &layout.OptionError{Options: options, Err: err}
	}
	return err
}

// InputError is a fault in the user's data, which a kernel has found. It is told without the name of the operation.
type InputError struct{ error }

// Inputf makes an InputError.
func Inputf(format string, args ...any) error { return InputError{Errorf(format, args...)} }
