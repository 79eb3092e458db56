// Package hint tells the operating system how a file will be used. A hint only
// affects speed, so a refusal is ignored.
package hint
