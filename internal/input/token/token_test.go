package token

import (
	"encoding/csv"
	"errors"
	"io"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
)

// records splits text into blocks of the given size, and scans each.
func records(syntax Syntax, text string, size int) (all [][]string, err error) {
	blocks := Splitter{Syntax: syntax, Reader: strings.NewReader(text), Size: size}
	for {
		block, err := blocks.Next(nil)
		if errors.Is(err, io.EOF) {
			return all, nil
		}
		for s := NewScanner(syntax, block.Data); err == nil && s.More(); {
			var fields []Span
			if fields, err = s.Record(nil); err != nil || len(fields) == 1 && fields[0].Null() {
				continue // encoding/csv skips blank lines
			}
			var record []string
			for _, f := range fields {
				record = append(record, strings.ReplaceAll(string(s.Text(f)), "\r\n", "\n")) // as encoding/csv does
			}
			all = append(all, record)
		}
		if err != nil {
			return all, err
		}
	}
}

// compare requires that blocks of any size read alike in every syntax, and
// that what encoding/csv accepts reads as it does there.
func compare(t *testing.T, text string) {
	plain := Syntax{Delimiter: ',', Quote: '"', Newline: '\n'}
	for variant := range 6 {
		syntax := plain
		syntax.Escape, syntax.Trim = Escape(variant%3), variant >= 3
		want, wantErr := records(syntax, text, len(text)+1)
		for _, size := range []int{1, 5} {
			if got, err := records(syntax, text, size); !reflect.DeepEqual(got, want) || !errors.Is(err, wantErr) {
				t.Fatalf("%q in %+v: blocks of %d give %q, %v; one gives %q, %v", text, syntax, size, got, err, want, wantErr)
			}
		}
	}
	peer := csv.NewReader(strings.NewReader(text))
	peer.FieldsPerRecord = -1
	want, err := peer.ReadAll()
	if err != nil || strings.Contains(text, "\r\r") { // of several CRs before a line's end, it drops only one
		return
	}
	if got, err := records(plain, text, 7); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("%q: got %q, %v; encoding/csv gives %q", text, got, err, want)
	}
}

func TestRandomText(t *testing.T) {
	pieces := []string{",", ",", "\n", "\r\n", `"`, `""`, `,"a,`, `",`, "\"\n", `\`, " ", "é", "0123456789", "\r"}
	random := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		var text strings.Builder
		for range random.IntN(12) {
			text.WriteString(pieces[random.IntN(len(pieces))])
		}
		compare(t, text.String())
	}
}

func FuzzScanner(f *testing.F) {
	f.Add("a,\"b\"\"\r\n\",\n\\\",c")
	f.Fuzz(compare)
}
