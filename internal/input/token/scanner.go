// Package token cuts delimited text into blocks of whole records, and records
// into fields.
//
// A field is a range of its block, so nothing is copied unless it holds an
// escape. Unlike encoding/csv, the scanner tells an empty field (NULL) from ""
// and takes a quote inside an unquoted field as an ordinary character. Blocks
// are found by one goroutine, which must visit every quote: that bounds the
// speed on text that quotes everything.
package token

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
	"strings"
)

// Escape says where a backslash protects the next character.
type Escape uint8

// The escape styles.
const (
	EscapeNone   Escape = iota // nowhere, as in RFC 4180
	EscapeQuoted               // between quotes, as in PostgreSQL's CSV with ESCAPE '\'
	EscapeAll                  // everywhere, as in MySQL's and PostgreSQL's text dumps
)

// Syntax says how text divides into records and fields.
type Syntax struct {
	Delimiter byte
	Quote     byte // 0 if no character quotes
	Newline   byte // '\n', which may follow '\r'; or '\r' alone
	Escape    Escape
	Trim      bool // spaces around a field are not part of it
}

// Span is the place of a field in a block. The zero Span is NULL.
type Span struct{ Lo, Hi uint32 }

// Null reports whether the field has no value.
func (s Span) Null() bool { return s.Hi == 0 }

// Cells is one column of a block.
type Cells struct {
	Data  []byte
	Spans []Span
}

// The faults of a single record.
var (
	ErrUnclosed   = errors.New("a quote is never closed")
	ErrAfterQuote = errors.New("text follows a closing quote")
)

// Scanner reads the records of one block.
type Scanner struct {
	Syntax
	Data   []byte // the block, followed by the fields that had to be unescaped
	Pos    int    // where the next record starts
	Padded int    // how many fields so far have lost leading spaces to Trim
	end    int    // the block's length
}

// NewScanner returns a scanner at the start of block. It may append to block.
func NewScanner(syntax Syntax, block []byte) *Scanner {
	return &Scanner{Syntax: syntax, Data: block, end: len(block)}
}

// More reports whether another record follows.
func (s *Scanner) More() bool { return s.Pos < s.end }

// Text returns a field's value.
func (s *Scanner) Text(f Span) []byte { return s.Data[f.Lo:f.Hi] }

// quoted reports whether a field stood between quotes.
func (s *Scanner) quoted(f Span) bool { return f.Lo > 0 && s.Quote != 0 && s.Data[f.Lo-1] == s.Quote }

// Record appends the fields of the next record to fields. It stops early in a
// record of more than [MaxColumns] fields. After an error Pos is at the fault.
func (s *Scanner) Record(fields []Span) ([]Span, error) {
	data, p := s.Data[:s.end], s.Pos
	delimiters, newlines := ones*uint64(s.Delimiter), ones*uint64(s.Newline)
	simple := !s.Trim && s.Escape != EscapeAll
	for {
		var f Span
		if simple && p < len(data) && data[p] != s.Quote {
			lo := p
			for ; p+8 <= len(data); p += 8 {
				word := binary.LittleEndian.Uint64(data[p:])
				if found := zeroBytes(word^delimiters) | zeroBytes(word^newlines); found != 0 {
					p += bits.TrailingZeros64(found) >> 3
					break
				}
			}
			for p < len(data) && data[p] != s.Delimiter && data[p] != s.Newline {
				p++
			}
			hi := p
			if p == len(data) || data[p] != s.Delimiter {
				hi = lo + len(trimReturns(data[lo:p]))
			}
			if hi > lo {
				f = Span{uint32(lo), uint32(hi)}
			}
		} else {
			var err error
			if f, p, err = s.field(p); err != nil {
				s.Pos = p
				return fields, err
			}
		}
		fields = append(fields, f)
		if p == len(data) || data[p] != s.Delimiter || len(fields) > MaxColumns+1 {
			s.Pos = min(p+1, len(data))
			return fields, nil
		}
		p++
	}
}

const ones = 0x0101010101010101

// zeroBytes sets the top bit of the lowest zero byte of word, and of no byte
// below it.
func zeroBytes(word uint64) uint64 { return (word - ones) &^ word & (ones << 7) }

func trimReturns(b []byte) []byte {
	for len(b) > 0 && b[len(b)-1] == '\r' {
		b = b[:len(b)-1]
	}
	return b
}

// field reads any field that starts at p, and returns where it ends.
func (s *Scanner) field(p int) (f Span, end int, err error) {
	data := s.Data[:s.end]
	if s.Trim && p < len(data) && data[p] == ' ' {
		s.Padded++
		p = len(data) - len(bytes.TrimLeft(data[p:], " "))
	}
	if p < len(data) && s.Quote != 0 && data[p] == s.Quote {
		return s.quotedField(p)
	}
	lo, escaped := p, false
	for ; p < len(data) && data[p] != s.Delimiter && data[p] != s.Newline; p++ {
		if data[p] == '\\' && s.Escape == EscapeAll && p+1 < len(data) {
			p, escaped = p+1, true
		}
	}
	text := data[lo:p]
	if p == len(data) || data[p] != s.Delimiter {
		text = trimReturns(text)
	}
	if s.Trim {
		text = bytes.TrimRight(text, " ")
	}
	switch {
	case len(text) == 0:
		return Span{}, p, nil
	case escaped:
		return s.unescape(text, false), p, nil
	}
	return Span{uint32(lo), uint32(lo + len(text))}, p, nil
}

func (s *Scanner) quotedField(open int) (f Span, end int, err error) {
	data := s.Data[:s.end]
	closing, escaped := s.closingQuote(data, open)
	if closing < 0 {
		return f, open, ErrUnclosed
	}
	for end = closing + 1; end < len(data) && data[end] != s.Delimiter && data[end] != s.Newline; end++ {
		if data[end] != '\r' && data[end] != ' ' {
			return f, open, ErrAfterQuote
		}
	}
	if escaped {
		return s.unescape(data[open+1:closing], true), end, nil
	}
	return Span{uint32(open + 1), uint32(closing)}, end, nil
}

// closingQuote finds the partner of the quote at open, or returns -1. It also
// reports whether there are escapes between the two.
func (s *Syntax) closingQuote(data []byte, open int) (closing int, escaped bool) {
	for p := open + 1; p < len(data); p++ {
		if s.Escape == EscapeNone {
			skip := bytes.IndexByte(data[p:], s.Quote)
			if skip < 0 {
				break
			}
			p += skip
		}
		switch c := data[p]; {
		case c == '\\', c == s.Quote && p+1 < len(data) && data[p+1] == s.Quote:
			p, escaped = p+1, true
		case c == s.Quote:
			return p, escaped
		}
	}
	return -1, false
}

// unescape stores a field's value after the block, behind a byte that tells
// whether it was quoted.
func (s *Scanner) unescape(text []byte, quoted bool) Span {
	mark := s.Delimiter
	if quoted {
		mark = s.Quote
	}
	out := append(s.Data, mark) //nolint:gocritic // s.Data is replaced below
	lo := len(out)
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch {
		case i+1 == len(text):
		case quoted && c == s.Quote:
			i++
		case c == '\\' && s.Escape != EscapeNone:
			if meant, ok := s.escaped(text[i+1]); ok {
				c = meant
				i++
			}
		}
		out = append(out, c)
	}
	s.Data = out
	return Span{uint32(lo), uint32(len(out))}
}

// escaped returns what c stands for after a backslash. Before any other
// character, such as the N of \N, the backslash stays.
func (s *Syntax) escaped(c byte) (byte, bool) {
	if i := strings.IndexByte("nrt", c); i >= 0 && s.Escape == EscapeAll {
		return "\n\r\t"[i], true
	}
	return c, c == '\\' || c == s.Quote || c == s.Delimiter || c == s.Newline
}
