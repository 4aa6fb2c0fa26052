// Package workload reads files of SQL statements, and reduces bound queries to
// the shapes that a build may see.
//
// The reader only finds where statements start and end, so one that is not valid
// SQL does not stop the others. A quote that is never closed ends at the next ";"
// that ends a line. Two such quotes in a file without names may pair up instead.
package workload

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/big"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/sql/scan"
)

// maxBytes limits a workload, which is held in memory whole.
const maxBytes = 256 << 20

// Statement is one statement of a workload.
type Statement struct {
	// Name is given by a "-- name:" comment, or else made of the file's name and
	// the statement's number in it, such as "joins-3".
	Name string
	// SQL has no final ";". It starts at the "-- params:" comment, if one stands
	// before the statement.
	SQL          string
	File         string
	Line, Column int      // where SQL starts, from 1; a column is a character
	Rows         *big.Int // the true answer, or nil
}

// Locate prefixes an error about s with its file, line and column.
func (s Statement) Locate(err error) error {
	if err == nil {
		return nil
	}
	at := position{max(1, s.Line), max(1, s.Column)}
	if placed, ok := errors.AsType[*sql.Error](err); ok {
		at = at.after(s.SQL[:min(placed.Offset, len(s.SQL))])
	} else if s.File == "" && at == (position{1, 1}) {
		return err // there is no place to speak of
	}
	if s.File == "" {
		return fmt.Errorf("%d:%d: %w", at.line, at.column, err)
	}
	return fmt.Errorf("%s:%d:%d: %w", s.File, at.line, at.column, err)
}

// Texts returns the SQL of each statement.
func Texts(statements []Statement) []string {
	texts := make([]string, len(statements))
	for i, s := range statements {
		texts[i] = s.SQL
	}
	return texts
}

type position struct{ line, column int }

func (p position) after(text string) position {
	if last := strings.LastIndexByte(text, '\n'); last >= 0 {
		p, text = position{p.line + strings.Count(text, "\n"), 1}, text[last+1:]
	}
	p.column += utf8.RuneCountInString(text)
	return p
}

// Read returns the statements of a workload. The path is for names and messages;
// "-" stands for standard input.
func Read(path string, r io.Reader) ([]Statement, error) {
	if path == "-" {
		path = "stdin"
	}
	data, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if len(data) > maxBytes {
		err = fault.Errorf(fault.Limit, "the workload is larger than the limit of %d MiB; split it", maxBytes>>20)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	text := strings.TrimPrefix(string(data), "\ufeff")
	if strings.HasPrefix(text, "\xff\xfe") || strings.HasPrefix(text, "\xfe\xff") {
		return nil, fmt.Errorf("%s: the file is in UTF-16; save it as UTF-8", path)
	}
	rd := &reader{path: path, text: text, where: position{1, 1}}
	for {
		s, err := rd.next()
		if errors.Is(err, io.EOF) {
			return rd.statements, nil
		}
		if err != nil {
			return nil, err
		}
		if s.Name == "" {
			s.Name = strings.TrimSuffix(filepath.Base(cmp.Or(path, "query")), filepath.Ext(path)) + "-" + strconv.Itoa(len(rd.statements)+1)
		}
		rd.statements = append(rd.statements, s)
	}
}

type reader struct {
	path, text string
	statements []Statement
	at         int      // the next byte to read
	counted    int      // the offset that where describes
	where      position // kept so that lines are counted once
	closed     bool     // no quote is left open at the end of the text
}

// locate returns the position of an offset. Offsets must not decrease.
func (r *reader) locate(offset int) position {
	r.where, r.counted = r.where.after(r.text[r.counted:offset]), offset
	return r.where
}

// next returns the next statement, or io.EOF.
func (r *reader) next() (Statement, error) {
	s := Statement{File: r.path}
	start := -1
	t := scan.Next(r.text, r.at)
	for ; t.Kind == scan.Comment || t.Text == ";"; t = scan.Next(r.text, t.End()) {
		if name, ok := t.Directive("name"); ok {
			s.Name = name
		} else if _, ok := t.Directive("params"); ok {
			start = t.Start
		} else if rows, ok := t.Directive("rows"); ok {
			if s.Rows = parseRows(rows); s.Rows == nil {
				return s, fmt.Errorf("%s:%d: %q is not a number of rows; write a whole number, or remove the line", r.path, r.locate(t.Start).line, rows)
			}
		}
	}
	if t.Kind == scan.End {
		return s, io.EOF
	}

	byLine := t.Kind == scan.Number && strings.HasPrefix(r.text[t.End():], "||") && parseRows(t.Text) != nil
	if byLine { // ROWS||SQL
		s.Rows, t = parseRows(t.Text), scan.Next(r.text, t.End()+len("||"))
	}
	if start < 0 || byLine {
		start = t.Start
	}
	end, rows := r.findEnd(t, byLine)
	if rows != nil {
		s.Rows = rows
	}
	at := r.locate(start)
	s.SQL, s.Line, s.Column = r.text[start:end], at.line, at.column
	return s, nil
}

// trailer matches the rest of a line of STATS-CEB: ||PARENT or ||PARENT||ROWS.
var trailer = regexp.MustCompile(`^[ \t]*\|\|[ \t]*\d+[ \t]*(?:\|\|[ \t]*(\d+)(?:\.0*)?[ \t]*)?(?:\r?\n|\r?$)`)

// findEnd returns where the statement that starts with t ends, and the answer
// that follows it, if any. It moves the reader past both.
func (r *reader) findEnd(t scan.Token, byLine bool) (end int, rows *big.Int) {
	first := t
	end = t.Start
	for ; t.Kind != scan.End && t.Text != ";"; t = scan.NextCode(r.text, t.End()) {
		if byLine && t.Kind == scan.Number && strings.HasPrefix(r.text[t.End():], "||") && r.text[t.Start-1] == '\n' {
			r.at = t.Start // the next ROWS||SQL, after one without a ";"
			return end, nil
		}
		if !byLine && t.Text == "|" && r.endsLineOfSQL(first.Start, t.Start) {
			t = scan.Token{Start: t.Start}
			break
		}
		if at := r.strayEnd(t); at >= 0 {
			r.at = at
			return at, nil
		}
		end = t.End()
	}
	r.at = t.End()
	if m := trailer.FindStringSubmatch(r.text[r.at:]); m != nil {
		r.at += len(m[0])
		rows = parseRows(m[1])
	}
	return end, rows
}

var lastSemicolon = regexp.MustCompile(`;[ \t\r]*\n(\s*-- *(?:name|rows):)?`)

// strayEnd returns the offset of the ";" that should have ended t's statement, if
// t is a quote that lacks its partner, or else -1. Such a quote runs into the
// next statement's directives, or leaves a quote open at the end of the file.
func (r *reader) strayEnd(t scan.Token) int {
	if t.Kind != scan.String && t.Kind != scan.Name && t.Kind != scan.Unclosed {
		return -1
	}
	m := lastSemicolon.FindStringSubmatchIndex(t.Text)
	if m == nil {
		return -1
	}
	if directive := m[2] >= 0; !directive && r.closesAll(t) {
		return -1
	}
	return t.Start + m[0]
}

// closesAll reports whether every quote from t on is closed.
func (r *reader) closesAll(t scan.Token) bool {
	for ; !r.closed && t.Kind != scan.Unclosed; t = scan.Next(r.text, t.End()) {
		r.closed = t.Kind == scan.End
	}
	return r.closed
}

// endsLineOfSQL reports whether a trailer at an offset ends a statement that has
// no ";". As "||" is also an operator, the statement must fit on that line, and
// be followed by another SELECT or by nothing.
func (r *reader) endsLineOfSQL(start, offset int) bool {
	m := trailer.FindString(r.text[offset:])
	if m == "" || strings.Contains(r.text[start:offset], "\n") {
		return false
	}
	next := scan.NextCode(r.text, offset+len(m))
	return next.Kind == scan.End || next.Is("select")
}

// parseRows reads a whole number that is not negative, or returns nil.
func parseRows(text string) *big.Int {
	n, ok := new(big.Int).SetString(strings.TrimSuffix(text, ".0"), 10)
	if !ok || n.Sign() < 0 {
		return nil
	}
	return n
}
