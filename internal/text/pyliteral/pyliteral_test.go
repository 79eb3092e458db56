package pyliteral

import (
	"fmt"
	"testing"
	"unicode/utf8"
)

func TestDict(t *testing.T) {
	for text, want := range map[string]string{
		`{'descr': '<f4', 'shape': (2, 3), }`:        "[{descr <f4} {shape (2, 3)}] <nil>",
		`{"shape":(2,),'descr':'<f8'}`:               "[{shape (2,)} {descr <f8}] <nil>",
		`{u'a:,': 'it\'s \xe9', 1: {'b': [1, ']']}}`: "[{a:, it's é} {1 {'b': [1, ']']}}] <nil>",
		`{}`:         "[] <nil>",
		`{'a': 'b}`:  "[] is not a Python dictionary",
		`{'a', 'b'}`: "[] is not a Python dictionary",
	} {
		if got := fmt.Sprint(Dict(text)); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

// Any text that Go has quoted as Python would comes back, and no text is a crash.
func FuzzDict(f *testing.F) {
	f.Add("{'a': 'b\\u00e9', 'c': (1, [2])}")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = Dict(text)
		got, err := Dict(fmt.Sprintf("{'key': %+q}", text))
		if utf8.ValidString(text) && (err != nil || got[0].Value != text) {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}
