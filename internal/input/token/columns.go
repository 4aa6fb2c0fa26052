package token

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// Format says which records of a block are the rows of a table.
type Format struct {
	Syntax
	Width     int      // fields in a row
	WidthFrom string   // what set the width, for errors: "the header"
	Advice    string   // ends the error about a row of another width
	Trailing  bool     // a row may end with one more delimiter
	Comments  bool     // a line that starts with # and is no row is skipped
	SkipEmpty bool     // a record of nothing but NULLs is skipped
	Nulls     []string // unquoted values that mean NULL; "" stands for a quoted empty one
}

// Tally counts the records of some text.
type Tally struct {
	Rows    int
	Empty   int // records of nothing but NULLs, kept or not
	Last    int // how many of those follow the last other row
	Partial int // other rows whose first field is NULL
}

// Add counts the text that follows.
func (t *Tally) Add(next Tally) {
	if next.Rows > next.Last {
		t.Last = 0
	}
	*t = Tally{t.Rows + next.Rows, t.Empty + next.Empty, t.Last + next.Last, t.Partial + next.Partial}
}

// Grid holds some columns of a block. Its memory serves block after block.
type Grid struct {
	Tally

	format  *Format
	block   Block
	data    []byte
	columns [][]Span
	starts  []uint32 // of each row
}

// Column returns the i-th of the wanted columns.
func (g *Grid) Column(i int) Cells { return Cells{Data: g.data, Spans: g.columns[i]} }

// Line returns the number of the line on which a row starts.
func (g *Grid) Line(row int) int { return g.lineAt(int(g.starts[row])) }

func (g *Grid) lineAt(offset int) int {
	return g.block.Line + bytes.Count(g.block.Data[:offset], []byte{g.format.Newline})
}

// Load replaces the grid's content by the wanted columns of a block. It checks
// every record, and fails with an [Error].
func (g *Grid) Load(f *Format, block Block, wanted []int) error {
	g.Tally, g.format, g.block, g.starts = Tally{}, f, block, g.starts[:0]
	g.columns = slices.Grow(g.columns[:0], len(wanted))[:len(wanted)]
	for i := range g.columns {
		g.columns[i] = g.columns[i][:0]
	}
	s := NewScanner(f.Syntax, block.Data)
	var fields []Span
	for s.More() {
		start := s.Pos
		var err error
		if fields, err = s.Record(fields[:0]); err != nil {
			return g.quoteError(err, start, s.Pos)
		}
		if len(fields) != f.Width || fields[0].Null() {
			keep, err := g.judge(fields, start, s.Pos)
			if err != nil {
				return err
			}
			if !keep {
				continue
			}
		} else {
			g.Last = 0
		}
		for i, w := range wanted {
			g.columns[i] = append(g.columns[i], fields[w])
		}
		g.starts = append(g.starts, uint32(start))
	}
	g.Rows, g.data = len(g.starts), s.Data
	g.markNulls(s)
	return nil
}

// judge decides whether an unusual record is a row.
func (g *Grid) judge(fields []Span, start, end int) (keep bool, err error) {
	f, text := g.format, g.block.Data[start:end]
	fits := len(fields) == f.Width || f.Trailing && len(fields) == f.Width+1 && fields[f.Width].Null()
	switch {
	case fits && slices.ContainsFunc(fields, func(s Span) bool { return !s.Null() }):
		if g.Last = 0; fields[0].Null() {
			g.Partial++
		}
		return true, nil
	case fits:
		g.Empty, g.Last = g.Empty+1, g.Last+1
		return !f.SkipEmpty, nil
	case len(bytes.Trim(text, " \t\r\n\x1a")) == 0, f.Comments && text[0] == '#': // 0x1a ends a DOS file
		return false, nil
	}
	count, remedy := fmt.Sprintf("%d fields", len(fields)), fmt.Sprintf("quote values that contain %q", string(rune(f.Delimiter)))
	if len(fields) < f.Width {
		remedy = "complete or remove the row"
	}
	if len(fields) == 1 {
		count = "1 field"
	} else if len(fields) > MaxColumns {
		count = fmt.Sprintf("over %d fields", MaxColumns)
	}
	return false, &Error{
		Line: g.lineAt(start), Backslash: bytes.IndexByte(text, '\\') >= 0,
		Err: fmt.Errorf("%s, but %s has %d; %s, or set --delimiter%s", count, f.WidthFrom, f.Width, remedy, f.Advice),
	}
}

func (g *Grid) quoteError(err error, start, quote int) error {
	remedy := "close it"
	if errors.Is(err, ErrAfterQuote) {
		remedy = "close the value that opens on this line, double the quotes inside it"
	}
	return &Error{
		Line: g.lineAt(quote), Backslash: bytes.IndexByte(g.block.Data[start:], '\\') >= 0,
		Err: fmt.Errorf("%w; %s, or set --quote none", err, remedy),
	}
}

func (g *Grid) markNulls(s *Scanner) {
	for _, null := range g.format.Nulls {
		for _, spans := range g.columns {
			for i, f := range spans {
				if string(s.Text(f)) == null && (null == "" || !s.quoted(f)) {
					spans[i] = Span{}
				}
			}
		}
	}
}
