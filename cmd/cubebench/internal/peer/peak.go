package peer

import (
	"context"
	"errors"
)

// Peak returns the most float32 operations, and bytes read from memory, that the threads manage in a second.
func (p Installed) Peak(ctx context.Context) (flops, bytes float64, err error) {
	out, err := p.program(ctx, "peak", "")
	if err != nil {
		return 0, 0, err
	}
	flops, err = out.number("flops")
	bytes, bytesErr := out.number("bytes")
	return flops, bytes, errors.Join(err, bytesErr)
}
