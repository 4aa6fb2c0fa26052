package stream

import (
	"bytes"
	"io"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/cardctl/cardctl/framework/fault"
)

func TestLimitsOfCompressedData(t *testing.T) {
	z, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	mebibyte := z.EncodeAll(bytes.Repeat([]byte("1,2\n"), 1<<18), nil)
	for _, c := range []struct {
		name string
		data []byte
		want fault.Code
	}{
		{"a modest size at any ratio", bytes.Repeat(mebibyte, 8), ""},
		{"10 GiB from 2 MiB", bytes.Repeat(mebibyte, 10<<10), fault.Limit},
		{"a window of 256 MiB", []byte("\x28\xb5\x2f\xfd\x00\x90\x09\x00\x00a"), fault.Limit},
	} {
		text, err := Open(bytes.NewReader(c.data), "")
		if err != nil {
			t.Fatal(err)
		}
		n, err := io.Copy(io.Discard, text)
		if text.Close(); fault.CodeOf(err) != c.want || c.want == "" && err != nil || n > 2*freeBytes {
			t.Errorf("%s: %v after %d bytes, want the code %q", c.name, err, n, c.want)
		}
	}
	if err := CheckExpansion(10<<30, 1<<40); err != nil {
		t.Errorf("a large file at a hundred to one: %v", err)
	}
}
