package cube

import (
	"bytes"
	"errors"
	"testing"
)

// Any packet is either refused as garbled, or means the same when it is written again.
func FuzzPacket(f *testing.F) {
	f.Add([]byte{byte(wake), 2<<kindBits | byte(signal), 1, 2, 3, 1<<kindBits | byte(join)})
	f.Add(bytes.Repeat([]byte{0xff}, 12))
	f.Add([]byte{byte(partialSum), 1})
	slots := []uint32{0, 1, 2, 3, 4, 5, 6}
	rewrite := func(body []byte) ([]byte, error) {
		var w packetWriter
		r := packetReader{body: body, held: slots[:3], served: slots}
		for r.next() {
			value := make([]byte, 3*(r.kind%2))
			r.read(value)
			if r.err == nil {
				w.begin(r.kind, r.replica)
				w.write(value)
			}
		}
		return w.body, r.err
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
