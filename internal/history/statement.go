package history

import (
	"regexp"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/internal/sql/scan"
)

// statement is the tokens of one statement, without comments. It is never empty.
type statement struct {
	source string
	tokens []scan.Token
}

func split(text string) []statement {
	var all []statement
	var tokens []scan.Token
	for t := scan.NextCode(text, 0); ; t = scan.NextCode(text, t.End()) {
		if t.Kind != scan.End && t.Text != ";" {
			tokens = append(tokens, t)
		} else if tokens != nil {
			all, tokens = append(all, statement{source: text, tokens: tokens}), nil
		}
		if t.Kind == scan.End {
			return all
		}
	}
}

// text returns the statement as it was written. In place of DATE '2020-01-01'
// pg_stat_statements has DATE $1, which is not SQL, so that becomes a cast.
func (s statement) text() string {
	var b strings.Builder
	done := s.tokens[0].Start
	for i, t := range s.tokens[1:] {
		if typ := s.tokens[i]; t.Kind == scan.Param && slices.ContainsFunc([]string{"date", "time", "timestamp", "timestamptz", "interval"}, typ.Is) {
			b.WriteString(s.source[done:typ.Start] + t.Text + "::" + typ.Text)
			done = t.End()
		}
	}
	return b.String() + s.source[done:s.tokens[len(s.tokens)-1].End()]
}

var constantList = regexp.MustCompile(`\?( , \?)+`)

// shape is the same for statements that differ only in constants, the lengths of
// lists of them, spacing and letter case.
func (s statement) shape() string {
	parts := make([]string, 0, len(s.tokens))
	for i, t := range s.tokens {
		switch {
		case t.Kind == scan.String || t.Kind == scan.Number || t.Kind == scan.Param:
			parts = append(parts, "?")
		case t.Text == "-" && i > 0 && s.tokens[i-1].Kind == scan.Symbol && s.tokens[i-1].Text != ")": // a sign
		case t.Kind == scan.Word:
			parts = append(parts, strings.ToLower(t.Text))
		default:
			parts = append(parts, t.Text)
		}
	}
	return constantList.ReplaceAllString(strings.ReplaceAll(strings.Join(parts, " "), "? . ?", "?"), "?")
}

func (s statement) hasParams() bool {
	return slices.ContainsFunc(s.tokens, func(t scan.Token) bool { return t.Kind == scan.Param })
}

// unfit returns what the tokens alone show to be wrong with the statement, or "".
func (s statement) unfit() Reason {
	if first := s.tokens[0]; first.Text != "(" && !slices.ContainsFunc([]string{"select", "with", "table"}, first.Is) {
		return NotSelect
	}
	why := NoTable
	for i, t := range s.tokens[1:] {
		if before := s.tokens[i]; before.Is("from") || before.Is("join") || before.Is("table") {
			if name := strings.ToLower(strings.Trim(t.Text, `"`)); strings.HasPrefix(name, "pg_") || name == "information_schema" {
				return System
			}
			why = ""
		}
	}
	return why
}

// prepared returns the statement that a PREPARE prepares, and any other text as it is.
func prepared(text string) string {
	if t := scan.NextCode(text, 0); t.Is("prepare") {
		for ; t.Kind != scan.End; t = scan.NextCode(text, t.End()) {
			if t.Is("as") {
				return text[t.End():]
			}
		}
	}
	return text
}

// arguments returns what stands between the parentheses of EXECUTE name(...).
func arguments(execute string) string {
	open, end := strings.IndexByte(execute, '('), strings.LastIndexByte(execute, ')')
	if open < 0 || end < open {
		return ""
	}
	return execute[open+1 : end]
}

var lineEscaper = strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\r", `\r`)

// oneLine writes a list of constants so that it fits in a comment.
func oneLine(params string) string {
	var b strings.Builder
	done := 0
	for t := scan.NextCode(params, 0); t.Kind != scan.End; t = scan.NextCode(params, done) {
		if t.Start > done && done > 0 {
			b.WriteByte(' ')
		}
		if done = t.End(); strings.ContainsAny(t.Text, "\r\n") {
			t.Text = "E" + lineEscaper.Replace(t.Text)
		}
		b.WriteString(t.Text)
	}
	return b.String()
}
