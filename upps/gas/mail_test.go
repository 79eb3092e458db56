package gas

import (
	"bytes"
	"errors"
	"testing"

	"github.com/cube3d/cube3d/internal/host/parallel"
)

// Any packet is either refused as garbled, or means the same when it is written again.
func FuzzPacket(f *testing.F) {
	f.Add([]byte{byte(wake), 2<<kindBits | byte(sent), 1, 2, 3, 1<<kindBits | byte(ask)})
	f.Add(bytes.Repeat([]byte{0xff}, 12))
	f.Add([]byte{byte(update), 1})
	slots := []uint32{0, 1, 2, 3, 4, 5, 6}
	rewrite := func(body []byte) ([]byte, error) {
		m := &mail{out: make([][]byte, 1), last: make([]uint32, 1)}
		err := parallel.Guard(func() error {
			decode(body, slots[:3], slots, func(k kind, slot uint32, value func([]byte)) {
				carried := make([]byte, 3*(k%2))
				value(carried)
				m.put(address{slot: slot}, k, carried)
			})
			return nil
		})
		return m.out[0], err
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		once, err := rewrite(body)
		if err != nil && !errors.Is(err, errGarbled) {
			t.Fatal(err)
		}
		if twice, err := rewrite(once); err != nil || !bytes.Equal(once, twice) || len(once) > len(body) {
			t.Fatalf("%x became %x and then %x (%v)", body, once, twice, err)
		}
	})
}
