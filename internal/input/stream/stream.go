// Package stream turns the bytes of a file into UTF-8 text.
//
// Compression is known by its magic number, not by the file's name. Text with
// no byte-order mark is UTF-8 or Windows-1252; the two agree on ASCII, so the
// choice waits for the first other byte, wherever it is. Other code pages look
// like Windows-1252 and must be named.
package stream

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

// Text is the content of a file. It is valid UTF-8 unless the file claims to be
// UTF-8 and is not: see [Check].
type Text struct {
	// Encoding names what was detected, if it is not UTF-8. It may change
	// until the text has been read.
	Encoding string

	source    io.Reader
	undecided *bufio.Reader // the source, while it has been ASCII
	close     func()
}

const window = 4096 // bytes on which an encoding is judged

// foreign lists the magic numbers of files that are taken for text by mistake.
var foreign = []struct{ magic, advice string }{
	{"PK\x03\x04", "a zip archive or an Excel workbook; unpack it, or save the sheet as CSV"},
	{"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"},
	{"BZh91AY", "compressed with bzip2; unpack it, or use gzip or zstd"},
	{"\xfd7zXZ", "compressed with xz; unpack it, or use gzip or zstd"},
	{"SQLite format 3\x00", "a SQLite database; export its tables as CSV"},
	{"PAR1\x15", "a compressed Parquet file; unpack it"},
	{"\xff\xfe\x00\x00", "UTF-32; save it as UTF-8"},
	{"version https://git-lfs", "a Git LFS pointer; fetch its content with git lfs pull"},
}

// Lookup returns the encoding that has the given name.
func Lookup(name string) (encoding.Encoding, error) {
	e, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf("--encoding %q is not known; try utf-8, utf-16le, utf-16be, windows-1252 or shift_jis", name)
	}
	return e, nil
}

// Open starts to read r. The encoding is detected if its name is empty.
func Open(r io.Reader, encodingName string) (*Text, error) {
	t := &Text{close: func() {}}
	plain, err := t.decompress(r)
	if err == nil {
		err = t.decode(plain, encodingName)
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// Close frees the decompressor. It leaves the underlying reader open.
func (t *Text) Close() { t.close() }

func (t *Text) decode(r *bufio.Reader, name string) error {
	head, _ := r.Peek(window) // a failure comes again when reading gets there
	for _, f := range foreign {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return errors.New("the file is " + f.advice)
		}
	}
	if bytes.HasPrefix(head, []byte("\xef\xbb\xbf")) {
		t.source = r
		_, err := r.Discard(3)
		return err
	}
	if order, ok := utf16Order(head); ok && (name == "" || head[0] >= 0xfe) {
		t.Encoding, t.source = "UTF-16", unicode.UTF16(order, unicode.UseBOM).NewDecoder().Reader(r)
		return nil
	}
	if name == "" {
		if bytes.Count(head, []byte{0}) > 2 && !utf8.Valid(head[:len(head)*3/4]) && controls(head) > len(head)/20 {
			return errors.New("the file is not text; give CSV, JSON Lines or Parquet, or set --encoding")
		}
		t.source, t.undecided = r, r
		return nil
	}
	e, err := Lookup(name)
	if t.source = r; err == nil && e != unicode.UTF8 {
		t.source = e.NewDecoder().Reader(r)
	}
	return err
}

func controls(b []byte) (n int) {
	for _, c := range b {
		if c < '\t' || '\r' < c && c < ' ' {
			n++
		}
	}
	return n
}

// utf16Order knows UTF-16 by its mark, or by the zero in every other byte.
func utf16Order(head []byte) (unicode.Endianness, bool) {
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(head)/4 && zeros[1-side] <= zeros[side]/16 }
	if bytes.HasPrefix(head, []byte("\xfe\xff")) || mostly(0) {
		return unicode.BigEndian, true
	}
	return unicode.LittleEndian, bytes.HasPrefix(head, []byte("\xff\xfe")) || mostly(1)
}

func (t *Text) Read(p []byte) (int, error) {
	if t.undecided == nil || len(p) == 0 {
		return t.source.Read(p)
	}
	if _, err := t.undecided.Peek(1); err != nil {
		return 0, err
	}
	ready, _ := t.undecided.Peek(min(len(p), t.undecided.Buffered())) // cannot fail
	if n := asciiPrefix(ready); n > 0 {
		return t.undecided.Read(p[:n])
	}
	ahead, _ := t.undecided.Peek(window) // a failure comes again when reading gets there
	if !likelyUTF8(ahead) {
		t.Encoding, t.source = "Windows-1252", charmap.Windows1252.NewDecoder().Reader(t.undecided)
	}
	t.undecided = nil
	return t.source.Read(p)
}

func asciiPrefix(b []byte) int {
	n := 0
	for n+8 <= len(b) && binary.LittleEndian.Uint64(b[n:])&0x8080808080808080 == 0 {
		n += 8
	}
	for n < len(b) && b[n] < utf8.RuneSelf {
		n++
	}
	return n
}

// likelyUTF8 reports whether b has at least as many well-formed sequences as
// stray bytes. Windows-1252 makes such a sequence only by rare accident.
func likelyUTF8(b []byte) bool {
	balance := 0
	for len(b) > 0 {
		r, size := utf8.DecodeRune(b)
		if size > 1 {
			balance++
		} else if r == utf8.RuneError {
			balance--
		}
		b = b[size:]
	}
	return balance >= 0
}

// Check returns an error, and its offset, if text is not UTF-8.
func Check(text []byte) (offset int, err error) {
	if utf8.Valid(text) {
		return 0, nil
	}
	for {
		r, size := utf8.DecodeRune(text[offset:])
		if r == utf8.RuneError && size == 1 {
			return offset, fmt.Errorf("byte 0x%02X is not UTF-8, as the file seemed to be; repair the line, or set --encoding (such as windows-1252)", text[offset])
		}
		offset += size
	}
}
