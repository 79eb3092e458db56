// Package rules holds only tests: of which package may import which, and of what a release has promised.
package rules
