package sql

import (
	"strings"
	"unicode/utf8"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/sql/scan"
)

// The limits on a statement. docs/limits.md lists them.
const (
	maxBytes     = 1 << 20
	maxNesting   = 200     // of parentheses, brackets and CASE
	maxChain     = 4000    // tokens in operands that are still open
	maxReparsed  = 1 << 19 // tokens that the parser may read again
	maxWork      = 1 << 19 // nodes in the bound statement
	maxDepth     = 200     // of queries within queries
	maxOperators = 500     // of operators within operators
	maxWarnings  = 20
)

// guard keeps from the parser the text that would stall it or overflow its
// stack, in one linear scan.
//
// The parser cannot tell a subquery in extra parentheses from an expression that
// starts with one, so it tries again at each "(" in a run before SELECT. A token
// is thus read as often as the product of the runs around it. VALUES, which may
// be a name, and the functions with two grammars each double that.
type guard struct {
	level    // the innermost
	outer    []level
	run      int // the "(" just read
	previous scan.Token
	reparsed int

	questions []int      // the offset of each "?"
	doubled   []int      // and of each "??", which is how JDBC writes the operator
	numbered  bool       // whether there is a $n
	params    scan.Token // the "-- params:" comment
}

// level describes one pair of parentheses or brackets, or one CASE.
type level struct {
	isCase bool
	reads  int // how often the parser may read a token here
	base   int // the chain of the enclosing level
	chain  int // base, plus the tokens since the last separator
}

func inspect(text string) (*guard, error) {
	if err := checkBytes(text); err != nil {
		return nil, err
	}
	g := &guard{level: level{reads: 1}}
	for t := scan.Next(text, 0); t.Kind != scan.End; t = scan.Next(text, t.End()) {
		if t.Kind == scan.Comment {
			if _, ok := t.Directive("params"); ok {
				g.params = t
			}
			continue
		}
		if t.Text == "?" && strings.HasPrefix(text[t.End():], "?") {
			g.doubled = append(g.doubled, t.Start)
			t = scan.Next(text, t.End())
		} else if t.Text == "?" && !isJSONOperator(text, t) {
			g.questions = append(g.questions, t.Start)
		}
		g.read(t)
		switch {
		case len(g.outer) > maxNesting:
			return nil, errorAt(t.Start, fault.Limit, "the statement nests more than %d deep", maxNesting)
		case g.chain > maxChain:
			return nil, errorAt(t.Start, fault.Limit, "an expression is longer than %d words and symbols; split it", maxChain)
		case g.reparsed > maxReparsed:
			return nil, errorAt(t.Start, fault.Limit, `too many of "((SELECT", "(VALUES" or "substring(" are nested to parse in time; remove spare parentheses, or use WITH`)
		case g.numbered && len(g.questions) > 0:
			return nil, errorAt(t.Start, fault.Syntax, "the statement has parameters of both forms, ? and $1; use one")
		}
	}
	return g, nil
}

// isJSONOperator reports whether a question mark is ?, ?| or ?&: whether what follows
// could not follow a parameter.
func isJSONOperator(text string, mark scan.Token) bool {
	next := scan.NextCode(text, mark.End())
	if next.Start == mark.End() && (next.Text == "|" || next.Text == "&") {
		next = scan.NextCode(text, next.End())
	}
	return next.Kind == scan.String || next.Kind == scan.Param || next.Is("array")
}

func checkBytes(text string) error {
	if len(text) > maxBytes {
		return errorAt(0, fault.Limit, "the statement has %d bytes, and the limit is %d", len(text), maxBytes)
	}
	if at := strings.IndexByte(text, 0); at >= 0 {
		return errorAt(at, fault.Syntax, "the statement holds a NUL byte; save it as UTF-8")
	}
	if utf8.ValidString(text) {
		return nil
	}
	at := 0
	for {
		r, size := utf8.DecodeRuneInString(text[at:])
		if r == utf8.RuneError && size <= 1 {
			return errorAt(at, fault.Syntax, "the statement is not valid UTF-8")
		}
		at += size
	}
}

func (g *guard) read(t scan.Token) {
	run := g.run
	g.run = 0
	g.chain++
	g.reparsed += g.reads - 1
	switch {
	case t.Text == "(":
		g.open(false)
		g.run = run + 1
		g.reparsed += run * g.reads // each looks ahead over the rest of its run
		if p := g.previous; p.Is("substring") || p.Is("overlay") || p.Is("json_object") {
			g.reads *= 2
		}
	case t.Text == "[", t.Is("case"):
		g.open(t.Kind == scan.Word)
	case t.Text == ")", t.Text == "]":
		for g.isCase {
			g.close()
		}
		g.close()
	case t.Is("end") && g.isCase:
		g.close()
	case t.Text == ",", t.Text == ";", t.Is("and"), t.Is("or"), t.Is("when"), t.Is("union"):
		g.chain = g.base
	case t.Kind == scan.Param:
		g.numbered = true
	case run > 0 && t.Is("values"):
		g.repeat(run)
		g.reads *= 2
	case run > 1 && (t.Is("select") || t.Is("with") || t.Is("table")):
		g.repeat(run)
	}
	g.previous = t
}

// repeat notes that the innermost levels are a run of "(" before a query.
func (g *guard) repeat(run int) {
	for i := 1; i < run; i++ {
		g.outer[len(g.outer)-i].reads *= run - i
	}
	g.reads *= run
}

func (g *guard) open(isCase bool) {
	g.outer = append(g.outer, g.level)
	g.isCase, g.base = isCase, g.chain
}

func (g *guard) close() {
	if last := len(g.outer) - 1; last >= 0 {
		g.level, g.outer = g.outer[last], g.outer[:last]
	}
}
