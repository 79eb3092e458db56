package listing_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/internal/text/listing"
)

func TestABriefListingKeepsFiveDigitsAndWholeNumbers(t *testing.T) {
	var out strings.Builder
	columns := []listing.Column{listing.Float("a"), listing.Float("b"), listing.Number("c"), listing.Number("d")}
	w := listing.NewWriter(&out, columns, listing.Options{Brief: true, Bare: true})
	err := errors.Join(w.Float(0.8415928826).Float(-1.234567e-7).Number(123456.7).Number(123456789).End(), w.Close())
	if want := "0.84159\t-1.2346e-07\t123457\t123456789\n"; err != nil || out.String() != want {
		t.Errorf("got %q, want %q (%v)", &out, want, err)
	}
}
