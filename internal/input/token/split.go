package token

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/cardctl/cardctl/framework/fault"
)

// The limits of a table in text.
const (
	MaxColumns = 16_384
	MaxRecord  = 64 << 20 // bytes, and so the limit of a field too
)

// Error is a fault on a line of text.
type Error struct {
	Line int
	Err  error
	// Backslash is set if the faulty record has one, so that another [Escape]
	// might read it.
	Backslash bool
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// Block is a run of whole records.
type Block struct {
	Data []byte
	Line int // the number of its first line
}

// Splitter cuts a stream into blocks.
type Splitter struct {
	Syntax
	Reader io.Reader
	Size   int // of a block, unless one record is longer
	Line   int // the number of the next line
	rest   []byte
	err    error
}

// Next returns the next block, or io.EOF. The block takes over data, which
// may be nil. A failure of the reader comes after the records before it.
func (s *Splitter) Next(data []byte) (Block, error) {
	data = append(data[:0], s.rest...)
	for size := s.Size; ; size = min(2*size, MaxRecord) {
		data = s.fill(data, size)
		end := len(data)
		if end > size || !errors.Is(s.err, io.EOF) {
			end = s.cut(data[:min(end, size)])
		}
		switch {
		case end > 0:
			block := Block{Data: data[:end], Line: s.Line}
			s.rest = append(s.rest[:0], data[end:]...)
			s.Line += bytes.Count(block.Data, []byte{s.Newline})
			return block, nil
		case size < min(len(data), MaxRecord):
		case len(data) == 0 && errors.Is(s.err, io.EOF):
			return Block{}, io.EOF
		case s.err != nil && !errors.Is(s.err, io.EOF):
			return Block{}, &Error{Line: s.Line, Err: s.err}
		case size >= MaxRecord:
			return Block{}, tooLong(s.Line, data)
		}
	}
}

// fill reads until data has the given size or the reader stops. It grows data
// in steps, so that a small file needs only a small buffer.
func (s *Splitter) fill(data []byte, size int) []byte {
	for len(data) < size && s.err == nil {
		if len(data) == cap(data) {
			data = slices.Grow(data, min(size-len(data), max(3*len(data), 16<<10)))
		}
		var n int
		n, s.err = s.Reader.Read(data[len(data):min(size, cap(data))])
		data = data[:len(data)+n]
	}
	return data
}

// cut returns the length of the whole records at the start of data.
func (s *Syntax) cut(data []byte) int {
	if s.Escape == EscapeAll {
		return s.cutByScanning(data)
	}
	end := 0
	for p := 0; ; {
		open := s.openingQuote(data, p)
		if i := bytes.LastIndexByte(data[p:open], s.Newline); i >= 0 {
			end = p + i + 1
		}
		closing, _ := s.closingQuote(data, open)
		if closing < 0 {
			return end
		}
		p = closing + 1
	}
}

// openingQuote finds the first quote from p on that starts a field, or returns
// len(data).
func (s *Syntax) openingQuote(data []byte, p int) int {
	for ; s.Quote != 0; p++ {
		skip := bytes.IndexByte(data[p:], s.Quote)
		if skip < 0 {
			break
		}
		p += skip
		before := p - 1
		for s.Trim && before >= 0 && data[before] == ' ' && s.Delimiter != ' ' {
			before--
		}
		if before < 0 || data[before] == s.Delimiter || data[before] == s.Newline {
			return p
		}
	}
	return len(data)
}

func (s *Syntax) cutByScanning(data []byte) int {
	var fields []Span
	scanner, end := NewScanner(*s, slices.Clip(data)), 0
	for {
		var err error
		fields, err = scanner.Record(fields[:0])
		switch {
		case errors.Is(err, ErrAfterQuote):
			return len(data) // whoever scans this block stops at the same fault
		case err != nil || !scanner.More(): // the last record may go on
			return end
		}
		end = scanner.Pos
	}
}

// Peek returns the next size bytes without consuming them, or fewer if the
// reader stops. It reports whether they are all that is left.
func (s *Splitter) Peek(size int) (text []byte, whole bool) {
	s.rest = s.fill(s.rest, size)
	return s.rest, errors.Is(s.err, io.EOF)
}

// PeekMore is Peek for twice as many bytes as before. It fails if it cannot
// get more.
func (s *Splitter) PeekMore() (text []byte, whole bool, err error) {
	line := 1 + bytes.Count(s.rest, []byte{'\n'})
	switch {
	case s.err != nil:
		return nil, false, &Error{Line: line, Err: s.err}
	case len(s.rest) >= MaxRecord:
		return nil, false, tooLong(min(line, 2), s.rest)
	}
	text, whole = s.Peek(2 * len(s.rest))
	return text, whole, nil
}

// Discard consumes n bytes that were peeked at.
func (s *Splitter) Discard(n int) { s.rest = s.rest[n:] }

func tooLong(line int, record []byte) error {
	return &Error{Line: line, Backslash: bytes.IndexByte(record, '\\') >= 0, Err: fault.Errorf(fault.Limit,
		"the row is longer than the limit of %d MiB; look for a quote that is never closed, or set --quote none", MaxRecord>>20)}
}
