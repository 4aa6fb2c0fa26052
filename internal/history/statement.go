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
	why, selects := NoTable, []bool{false} // for each open parenthesis, whether it holds a SELECT
	for i, t := range s.tokens[1:] {
		before, last := s.tokens[i], len(selects)-1
		switch {
		case before.Text == "(":
			selects = append(selects, false)
		case before.Text == ")" && last > 0:
			selects = selects[:last]
		case before.Is("select"):
			selects[last] = true
		}
		from := before.Is("from") && selects[last] && !s.tokens[i-1].Is("distinct") // unlike EXTRACT's and IS DISTINCT FROM
		name := strings.ToLower(strings.Trim(t.Text, `"`))
		if from || before.Is("join") || before.Is("table") || before.Text == "," && name == "pg_catalog" && s.namesTable(i+1) {
			if strings.HasPrefix(name, "pg_") || name == "information_schema" {
				return System
			}
			why = ""
		}
	}
	return why
}

// namesTable reports whether the qualified name at token i is a catalog's, and no function's.
func (s statement) namesTable(i int) bool {
	return i+2 < len(s.tokens) && strings.HasPrefix(s.tokens[i+2].Text, "pg_") && (i+3 == len(s.tokens) || s.tokens[i+3].Text != "(")
}

// query returns the query of a PREPARE or of a DECLARE CURSOR, and any other statement
// as it is.
func (s statement) query() statement {
	for verb, before := range map[string]string{"prepare": "as", "declare": "for"} {
		if i := slices.IndexFunc(s.tokens, func(t scan.Token) bool { return t.Is(before) }); s.tokens[0].Is(verb) && i >= 0 && i+1 < len(s.tokens) {
			return statement{source: s.source, tokens: s.tokens[i+1:]}
		}
	}
	return s
}

// prepared returns the query that an EXECUTE runs. The server gives all the text that
// was sent with its PREPARE, or the bare query if a driver prepared it.
func prepared(text, execute string) string {
	name := scan.NextCode(execute, scan.NextCode(execute, 0).End())
	for _, s := range split(text) {
		if len(s.tokens) > 1 && s.tokens[0].Is("prepare") && strings.EqualFold(s.tokens[1].Text, name.Text) {
			return s.query().text()
		}
	}
	return text
}

// cutShort reports whether log_parameter_max_length may have cut a value.
func cutShort(params string) bool {
	for t := scan.NextCode(params, 0); t.Kind != scan.End; t = scan.NextCode(params, t.End()) {
		if t.Kind == scan.String && strings.HasSuffix(t.Text, "...'") {
			return true
		}
	}
	return false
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
