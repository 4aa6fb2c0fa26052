// Package dialect works out how a text file was saved, from its first lines:
// its delimiter, what stands above the table, and whether it has a header.
//
// A file that reads as plain CSV with a header is taken as that, unless the
// types of its values speak for another reading. Every departure is recorded
// with the flag that overrules it. A file of nothing but text gives no such
// evidence, so its first row is always taken for a header.
package dialect

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/token"
)

// SampleSize is how many bytes [Detect] should get of a longer file.
const SampleSize = 128 << 10

// Hints is what the user and the file's name say. Zero fields say nothing.
type Hints struct {
	Extension        string
	Delimiter        byte
	Quote            byte // 0 if no character quotes
	Escape           token.Escape
	Mark             byte // the decimal mark
	Header, NoHeader bool
	Skip             *int     // lines above the table
	Declared         []string // the columns' names, from a schema
}

// Dialect is how to read a file.
type Dialect struct {
	token.Format
	Names  []string
	Offset int // of the first row
	Line   int // the number of its line
	// Mark and Order are what the sample's columns agree on, or zero.
	Mark  byte
	Order infer.Order
	// Notes say what was detected; Warnings, where another reading is possible.
	Notes, Warnings []string
}

// ErrShort asks for a longer sample.
var ErrShort = errors.New("the sample has no whole row")

// Detect judges a file by its start; whole says that nothing follows. A file
// with no rows and no header has no Names. Other errors than [ErrShort] are of
// type [token.Error].
func Detect(text []byte, whole bool, hints Hints) (*Dialect, error) {
	base := sample{hints: hints, text: text, whole: whole, line: 1}
	base.Syntax = token.Syntax{Quote: hints.Quote, Newline: newline(text), Escape: hints.Escape}
	if !whole {
		base.text = text[:bytes.LastIndexByte(text, base.Newline)+1]
	}
	base.skipGivenLines()
	s := choose(base)
	if !whole && len(s.rows) < s.top+2 {
		return nil, ErrShort
	}
	d := &Dialect{Format: token.Format{Syntax: s.Syntax}, Offset: len(text), Line: s.line}
	if len(s.rows) == 0 {
		return d, nil
	}
	first := s.rows[s.top]
	if len(first.values) > token.MaxColumns {
		return nil, &token.Error{Line: s.lineOf(first.start), Err: fault.Errorf(fault.Limit,
			"the row has more than the limit of %d columns; check --delimiter and the line ends", token.MaxColumns)}
	}
	if first.broken {
		block := token.Block{Data: slices.Clip(s.text[first.start:]), Line: s.lineOf(first.start)}
		return nil, new(token.Grid).Load(&d.Format, block, nil)
	}
	s.describe(d)
	return d, nil
}

// newline returns '\r' for text whose lines end with that alone.
func newline(text []byte) byte {
	first := bytes.IndexAny(text, "\r\n")
	if first >= 0 && text[first] == '\r' && !bytes.HasPrefix(bytes.TrimLeft(text[first:], "\r"), []byte{'\n'}) &&
		bytes.Count(text[:first], []byte{'"'})%2 == 0 {
		return '\r'
	}
	return '\n'
}

var usualDelimiters = map[string]byte{".tsv": '\t', ".tab": '\t', ".psv": '|', ".tbl": '|'}

// choose reads the sample with each delimiter, and returns the best reading.
func choose(base sample) *sample {
	if base.hints.Delimiter != 0 {
		return base.with(base.hints.Delimiter)
	}
	best := base.with(cmp.Or(usualDelimiters[base.hints.Extension], ','))
	candidates := ",\t;|"
	if base.hints.Extension != ".csv" && base.hints.Extension != ".tsv" {
		candidates += " "
	}
	for _, delimiter := range []byte(candidates) {
		if delimiter == best.Delimiter || bytes.IndexByte(base.text, delimiter) < 0 {
			continue
		}
		s := base.with(delimiter)
		if delimiter == ' ' && (best.width() > 1 || s.typed() < 1) {
			continue // spaces separate only numbers: in anything else they are part of the values
		}
		if s.score() > best.score() {
			best = s
		}
	}
	return best
}

var delimiterNames = map[byte]string{'\t': "tabs", ';': "semicolons", '|': "pipes", ',': "commas", ' ': "spaces"}

func (s *sample) describe(d *Dialect) {
	if s.hints.Delimiter == 0 && s.Delimiter != ',' && s.width() > 1 {
		d.Notes = append(d.Notes, "separated by "+delimiterNames[s.Delimiter])
	}
	if s.Trim && s.Delimiter != ' ' {
		d.Notes = append(d.Notes, "spaces around values")
	}
	if s.Newline == '\r' {
		d.Notes = append(d.Notes, "CR line ends")
	}
	if above := s.rows[:s.top]; len(above) > 0 {
		d.Comments = slices.ContainsFunc(above, func(r row) bool { return r.comment })
		note := fmt.Sprintf("the table starts on line %d (--skip overrules)", s.lineOf(s.rows[s.top].start))
		if slices.ContainsFunc(above, func(r row) bool { return !r.comment && !r.empty() }) {
			d.Warnings = append(d.Warnings, note)
		} else {
			d.Notes = append(d.Notes, note)
		}
	}
	body := s.name(d)
	if d.Trailing {
		d.Notes = append(d.Notes, "a separator ends each line")
	}
	d.Line = s.lineOf(d.Offset)
	s.suspectTitles(d)
	s.conventions(d, body)
}

// suspectTitles names --skip where the table may start further down, and nothing
// proves it.
func (s *sample) suspectTitles(d *Dialect) {
	table := s.rows[s.top:]
	if s.hints.Skip != nil || s.hints.Header || s.hints.NoHeader || s.hints.Declared != nil || len(table) < 3 {
		return
	}
	first, next := table[0], table[1]
	if d.Width > 1 && d.Offset == first.end && first.filled() == 1 && first.values[0] != "" && next.filled() == d.Width && !slices.ContainsFunc(next.values, isTyped) {
		d.Warnings = append(d.Warnings, fmt.Sprintf("line %d is taken for a header, though it has only one name; if it is a title, set --skip %[1]d", s.lineOf(first.start)))
	}
	width := len(table[len(table)-1].values)
	i := slices.IndexFunc(table, func(r row) bool { return len(r.values) == width })
	if width > d.Width && 0 < i && i < min(maxTitles, len(table)-1) && !slices.ContainsFunc(table[i].values, isTyped) {
		line := s.lineOf(table[i].start)
		d.Advice = fmt.Sprintf("; if the table starts on line %d, set --skip %d", line, line-1)
	}
}

// conventions finds the decimal mark and the order of dates that some columns
// show and none contradicts. They settle the columns that fit both.
func (s *sample) conventions(d *Dialect, body []row) {
	marks, orders := map[byte]bool{}, map[infer.Order]bool{}
	var open string // a column whose points might separate thousands
	for i := range d.Width {
		values := columnOf(body, i)
		point, comma := infer.Guess(values, '.'), infer.Guess(values, ',')
		switch mark := cmp.Or(point.Mark, comma.Mark); {
		case point.Mark == '.' && comma.Mark == ',':
			if comma.Grouped {
				open = cmp.Or(open, d.Names[i])
			}
		case mark != 0 && (comma.Mark == mark || !comma.Type.Kind.Numeric()):
			marks[mark], d.Mark = true, mark
		}
		if point.Order != infer.AnyOrder {
			orders[point.Order], d.Order = true, point.Order
		}
	}
	if len(marks) != 1 {
		d.Mark = 0
	}
	if len(orders) != 1 {
		d.Order = infer.AnyOrder
	}
	if s.Delimiter == ',' { // one column of decimal commas says little of the others
		d.Mark = '.'
	}
	if s.Delimiter == ';' && d.Mark == 0 && s.hints.Mark == 0 && open != "" {
		d.Warnings = append(d.Warnings, fmt.Sprintf("a point in column %q is read as a decimal point; if it separates thousands, set --decimal comma", open))
	}
}
