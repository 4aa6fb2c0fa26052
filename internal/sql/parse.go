package sql

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/sqlc-dev/oliphant/ast"
	"github.com/sqlc-dev/oliphant/parser"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/sql/scan"
)

// source is a statement as the parser sees it: with " $n " for each "?".
type source struct {
	text   string
	marks  []scan.Token // each " $n " in text
	params scan.Token   // the "-- params:" comment, if any
	start  int32        // the offset of the first word
}

// origin converts an offset in s.text to one in the text that the user gave.
func (s *source) origin(at int) int {
	added := 0
	for _, mark := range s.marks {
		if at <= mark.Start {
			break
		}
		added += min(at-mark.Start, len(mark.Text)-1)
	}
	return max(0, at-added)
}

func errorAt(offset int, code fault.Code, format string, args ...any) *Error {
	return &Error{Offset: offset, Err: fault.Errorf(code, format, args...)}
}

// parse returns the one SELECT statement in text.
func parse(text string) (*source, *ast.SelectStmt, error) {
	src, tree, err := parseAll(text)
	if err != nil {
		return nil, nil, err
	}
	if len(tree.Stmts) == 0 {
		return nil, nil, errorAt(0, fault.Syntax, "there is no statement")
	}
	if len(tree.Stmts) > 1 {
		second := scan.NextCode(src.text, int(tree.Stmts[1].StmtLocation))
		return nil, nil, errorAt(src.origin(second.Start), fault.Unsupported, "there is more than one statement; put several in a workload file")
	}
	first := scan.NextCode(src.text, int(tree.Stmts[0].StmtLocation))
	src.start = int32(first.Start)
	stmt := tree.Stmts[0].Stmt.GetSelectStmt()
	if cursor := tree.Stmts[0].Stmt.GetDeclareCursorStmt(); cursor != nil {
		stmt = cursor.Query.GetSelectStmt()
	}
	if stmt == nil {
		what := strings.ToUpper(first.Text)
		if first.Is("with") {
			what = "a statement that changes data"
		}
		return nil, nil, errorAt(src.origin(first.Start), fault.Unsupported, "%s is not supported; only a SELECT has rows to count", what)
	}
	return src, stmt, nil
}

// parseAll runs the parser behind its guard.
func parseAll(text string) (*source, *ast.ParseResult, error) {
	g, err := inspect(text)
	if err != nil {
		return nil, nil, err
	}
	src := &source{params: g.params}
	if len(g.doubled) > 0 {
		single := []byte(text)
		for _, at := range g.doubled {
			single[at] = ' '
		}
		text = string(single)
	}
	src.text, src.marks = numberMarks(text, g.questions)
	tree, err := parser.ParseToTree(src.text)
	if err != nil {
		at, message := pinpoint(src.text, err)
		if message = excerpt(message); driverMark.MatchString(src.text[min(at, len(src.text)):]) {
			message += "; write a parameter as $1 or ?"
		}
		return nil, nil, errorAt(src.origin(at), fault.Syntax, "%s", message)
	}
	return src, tree, nil
}

// driverMark matches the parameters of drivers: :name, %s and %(name)s.
var driverMark = regexp.MustCompile(`^(:\w|%s\b|%\(\w+\)s)`)

// pinpoint returns the place and the message of a syntax error. The parser
// blames the first word of a subquery for any mistake inside it, so the subquery
// is parsed again by itself.
func pinpoint(text string, err error) (at int, message string) {
	const maxRetries = 8
	at = errorOffset(text, err)
	for range maxRetries {
		first := scan.Next(text, at)
		if !first.Is("select") && !first.Is("with") || !strings.HasSuffix(strings.TrimSpace(text[:at]), "(") {
			break
		}
		subquery := "(" + text[at:closingParenthesis(text, at)]
		_, inner := parser.ParseToTree(subquery)
		if inner == nil || errorOffset(subquery, inner) <= 1 {
			break
		}
		at, err = at-1+errorOffset(subquery, inner), inner
	}
	return at, err.Error()
}

func errorOffset(text string, err error) int {
	if syntax, ok := errors.AsType[*parser.Error](err); ok {
		return byteOffset(text, syntax.Cursorpos-1)
	}
	return 0
}

// closingParenthesis returns the offset after the ")" that closes the
// parentheses around an offset, or the end of the text.
func closingParenthesis(text string, at int) int {
	for depth := 1; depth > 0 && at < len(text); {
		t := scan.Next(text, at)
		switch at = t.End(); t.Text {
		case "(":
			depth++
		case ")":
			depth--
		}
	}
	return at
}

// numberMarks replaces the question marks at the given offsets by parameters.
func numberMarks(text string, offsets []int) (string, []scan.Token) {
	if len(offsets) == 0 {
		return text, nil
	}
	var out strings.Builder
	marks := make([]scan.Token, len(offsets))
	done := 0
	for i, at := range offsets {
		out.WriteString(text[done:at])
		marks[i] = scan.Token{Kind: scan.Param, Start: out.Len(), Text: " $" + strconv.Itoa(i+1) + " "}
		out.WriteString(marks[i].Text)
		done = at + 1
	}
	out.WriteString(text[done:])
	return out.String(), marks
}

// byteOffset returns the offset after the given number of characters.
func byteOffset(text string, chars int) int {
	at := 0
	for ; chars > 0 && at < len(text); chars-- {
		_, size := utf8.DecodeRuneInString(text[at:])
		at += size
	}
	return at
}

// excerpt shortens text for a message of one line.
func excerpt(text string) string {
	const most = 120
	if cut := byteOffset(text, most); cut < len(text) {
		text = text[:cut] + "..."
	}
	return strings.Join(strings.Fields(text), " ")
}
