package dialect

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/token"
)

const (
	sampleRows = 200
	maxTitles  = 30 // rows above a table, apart from comments
)

// sample is the start of a file, read with one delimiter.
type sample struct {
	token.Syntax
	hints  Hints
	text   []byte
	whole  bool
	offset int // where the rows start in text
	line   int // the number of that line

	rows []row // without blank lines
	top  int   // the table's first row; those before it are titles and comments
}

type row struct {
	values     []string
	start, end int
	padded     int  // fields with a space before them
	comment    bool // the line starts with #
	broken     bool // its quotes make no sense
	afterBlank bool
}

func (r row) empty() bool { return !r.broken && r.filled() == 0 }

func (r row) filled() (n int) {
	for _, v := range r.values {
		if v != "" {
			n++
		}
	}
	return n
}

func (s *sample) lineOf(offset int) int {
	return 1 + bytes.Count(s.text[:offset], []byte{s.Newline})
}

func (s *sample) lineEnd(offset int) int {
	if i := bytes.IndexByte(s.text[offset:], s.Newline); i >= 0 {
		return offset + i + 1
	}
	return len(s.text)
}

// skipGivenLines passes the lines of --skip, or Excel's "sep=;".
func (s *sample) skipGivenLines() {
	if s.hints.Skip != nil {
		for n := 0; n < *s.hints.Skip && s.offset < len(s.text); n++ {
			s.offset = s.lineEnd(s.offset)
		}
	} else if first := bytes.Trim(s.text[:s.lineEnd(0)], "\"\r\n"); len(first) == 5 && bytes.EqualFold(first[:4], []byte("sep=")) {
		if s.offset = s.lineEnd(0); s.hints.Delimiter == 0 {
			s.hints.Delimiter = first[4]
		}
	}
	s.line = s.lineOf(s.offset)
}

// with returns a copy of s that is read with the given delimiter.
func (s *sample) with(delimiter byte) *sample {
	read := func(trim bool) *sample {
		c := *s
		c.Delimiter, c.Trim = delimiter, trim
		c.scan()
		c.top = c.findTop()
		return &c
	}
	if delimiter == ' ' || bytes.Contains(s.text, []byte{delimiter, ' '}) {
		if trimmed := read(true); delimiter == ' ' || trimmed.spaced() {
			return trimmed
		}
	}
	return read(false)
}

func (s *sample) scan() {
	scanner := token.NewScanner(s.Syntax, slices.Clip(s.text))
	var fields []token.Span
	afterBlank, comments := false, 0
	for scanner.Pos = s.offset; scanner.More() && len(s.rows)-comments < sampleRows; {
		r := row{start: scanner.Pos, afterBlank: afterBlank, comment: s.text[scanner.Pos] == '#'}
		var err error
		scanner.Padded = 0
		if fields, err = scanner.Record(fields[:0]); errors.Is(err, token.ErrUnclosed) && !s.whole {
			return
		} else if r.broken = err != nil; r.broken {
			scanner.Pos = s.lineEnd(r.start)
		}
		for _, f := range fields {
			r.values = append(r.values, string(scanner.Text(f)))
		}
		r.end, r.padded = scanner.Pos, scanner.Padded
		if afterBlank = len(fields) == 1 && len(bytes.TrimSpace(s.text[r.start:r.end])) == 0; afterBlank {
			continue
		}
		if r.comment && comments == len(s.rows) && comments < 10*sampleRows {
			comments++
		}
		s.rows = append(s.rows, r)
	}
}

// spaced reports whether a space follows every delimiter in the table's first
// row, and in most others.
func (s *sample) spaced() bool {
	all := func(r row) bool { return r.padded > 0 && r.padded >= r.filled()-1 }
	table := s.rows[s.top:]
	return s.width() > 1 && all(table[0]) && 2*count(table, all) > len(table)
}

func count(rows []row, f func(row) bool) (n int) {
	for _, r := range rows {
		if f(r) {
			n++
		}
	}
	return n
}

func (s *sample) width() int {
	if len(s.rows) == 0 {
		return 0
	}
	return len(s.rows[s.top].values)
}

// fits reports whether r has the given width, give or take a last empty field.
func (r row) fits(width int) bool {
	return !r.broken && (len(r.values) == width || len(r.values) == width+1 && r.values[width] == "")
}

// score ranks readings: a table of several columns whose rows mostly fit beats
// a single column, which beats a table whose rows do not. Among tables, the one
// that fits best wins, and then the one with most typed values.
func (s *sample) score() float64 {
	if len(s.rows) == 0 {
		return 0
	}
	table, width := s.rows[s.top:], s.width()
	if width > 2 && table[0].values[width-1] == "" {
		width--
	}
	fit := float64(count(table, func(r row) bool { return r.fits(width) })) / float64(len(table))
	if width == 1 || fit < 0.5 {
		return fit
	}
	return 2 + 10*fit + s.typed()
}

// typed returns the share of the table's columns that are not text.
func (s *sample) typed() float64 {
	if len(s.rows) == 0 {
		return 0
	}
	body, n := s.rows[min(s.top+1, len(s.rows)-1):], 0
	for i := range s.width() {
		if class(columnOf(body, i)...) != column.Text {
			n++
		}
	}
	return float64(n) / float64(s.width())
}

func columnOf(rows []row, i int) []string {
	values := make([]string, 0, len(rows))
	for _, r := range rows {
		if i < len(r.values) && !r.broken {
			values = append(values, r.values[i])
		}
	}
	return values
}

// class returns Float for numbers, Date for dates and timestamps, Bool, Text,
// or Null if there are no values.
func class(values ...string) column.Kind {
	switch kind := infer.Guess(values, '.').Type.Kind; {
	case kind.Numeric():
		return column.Float
	case kind.Temporal():
		return column.Date
	default:
		return kind
	}
}

func isTyped(value string) bool {
	kind := class(value)
	return kind != column.Text && kind != column.Null
}

// findTop passes the comments and titles above the table.
func (s *sample) findTop() int {
	if s.hints.Skip != nil || len(s.rows) == 0 {
		return 0
	}
	top := s.passComments()
	for i := top + 1; i < min(len(s.rows), top+maxTitles); i++ {
		if s.isTitle(s.rows[top:i], s.rows[i]) && s.startsTable(i) {
			return i
		}
	}
	return top
}

// passComments returns the first row that is not a comment. The last line that
// starts with # is none if it is as wide as the table and names its columns.
func (s *sample) passComments() int {
	next := slices.IndexFunc(s.rows, func(r row) bool { return !r.comment })
	if next <= 0 {
		return 0
	}
	last, first := s.rows[next-1], s.rows[next]
	if s.Delimiter == ' ' && last.values[0] == "#" {
		s.rows[next-1].values = last.values[1:]
		last = s.rows[next-1]
	}
	prose := len(last.values) > 0 && strings.HasPrefix(last.values[0], "# ")
	switch {
	case last.broken || !first.fits(len(last.values)):
		return next
	case s.namesTypes(next):
		return next
	case prose && !slices.ContainsFunc(first.values, isTyped) && (len(last.values) == 1 || last.padded > 0 || strings.HasPrefix(last.values[1], " ")):
		return next
	}
	for next > 1 && !prose && s.rows[next-2].fits(len(last.values)) && !strings.HasPrefix(s.rows[next-2].values[0], "# ") {
		next-- // rows whose first value starts with #, such as colours
	}
	return next - 1
}

// isTitle reports whether some rows could be titles above the given header:
// each is narrower than it, or holds one value at most, padded with empty ones.
func (s *sample) isTitle(rows []row, header row) bool {
	return len(header.values) > 1 && !slices.ContainsFunc(rows, func(r row) bool {
		padded := r.empty() || !r.broken && r.filled() == 1 && r.values[0] != "" && header.filled() > 1
		return !padded && !r.comment && (len(r.values) >= len(header.values) && !r.broken || r.fitsTrailing(header))
	})
}

func (r row) fitsTrailing(next row) bool { return len(r.values) > 1 && next.fits(len(r.values)) }

// startsTable reports whether row i is a header beyond doubt: it has names
// alone, the rows below fit it, and their types or a gap above set it apart.
func (s *sample) startsTable(i int) bool {
	header, body := s.rows[i], s.rows[i+1:]
	if header.broken || header.filled() < 2 || len(body) == 0 ||
		2*count(body, func(r row) bool { return r.fits(len(header.values)) }) <= len(body) {
		return false
	}
	gap := header.afterBlank && len(s.rows[i-1].values) < len(header.values) || s.rows[i-1].empty()
	if !gap && slices.ContainsFunc(s.rows[:i], func(r row) bool { return !r.comment && r.filled() > 1 }) {
		return false // as likely a header above ragged rows
	}
	return s.namesTypes(i) || gap && header.filled() == len(header.values) && !slices.ContainsFunc(header.values, isTyped)
}

// namesTypes reports whether row i has text above a column that has none, and
// no typed value.
func (s *sample) namesTypes(i int) bool {
	names, _ := s.compare(i)
	return names > 0 && !slices.ContainsFunc(s.rows[i].values, isTyped)
}

// compare counts the typed columns below row i whose value in that row is of
// another class, and those where it is of the same.
func (s *sample) compare(i int) (differ, agree int) {
	for c, value := range s.rows[i].values {
		switch above, below := class(value), class(columnOf(s.rows[i+1:], c)...); {
		case below == column.Text || above == column.Null:
		case below == column.Null:
			if i+1 == len(s.rows) && above != column.Text {
				agree++
			}
		case above == below || slices.Contains(columnOf(s.rows[i+1:], c), value):
			agree++
		default:
			differ++
		}
	}
	return differ, agree
}
