package expr

import (
	"strings"
	"unicode/utf8"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

func patterns() table {
	return table{
		Like:  {matching(compileLike, text, text, text).lastOptional()},
		ILike: {matching(compileILike, text, text, text).lastOptional()},

		Match:         {matching(regexpTest(""), text, text)},
		IMatch:        {matching(regexpTest("i"), text, text)},
		"regexp_like": {matching(regexpTest(""), text, text, text).lastOptional()},
		"regexp_replace": {
			def(text, byRow(regexpReplace), text, text, text, text).lastOptional().refined(checkReplace),
		},
		"substring":         {prepared(text, 1, regexpSubstring, text, text)},
		"similar_to_escape": {def(text, byRow(similarToRegexp), text, text).lastOptional()},
	}
}

// A compiler makes a test of text from a pattern and its options.
type compiler func(pattern string, options []column.Value) (func(string) bool, error)

// matching returns the form of a condition on a text, a pattern and options. A
// constant pattern is checked when it is bound, and compiled once for all rows.
func matching(compile compiler, params ...column.Kind) form {
	refine := func(e *Expr) (err error) {
		if a, ok := constants(e.Args[1:]); ok {
			_, err = compile(a[0].Text, a[1:])
		}
		return err
	}
	varying := byRow(func(a []column.Value) (column.Value, error) {
		match, err := compile(a[1].Text, a[2:])
		return column.BoolValue(err == nil && match(a[0].Text)), err
	})
	test := func(e *Expr, in Input) truth {
		n := in.Len()
		args := []operand{evaluate(e.Args[0], in).expand(n)}
		if a, ok := constants(e.Args[1:]); ok {
			if match, err := compile(a[0].Text, a[1:]); err == nil {
				return newTruth(textsWhere(args[0].Vector, match), args[0].Nulls, args[0].failures)
			}
		}
		for _, arg := range e.Args[1:] {
			args = append(args, evaluate(arg, in))
		}
		return varying(e, args, n).inherit(args...).truth(n)
	}
	return form{params: params, result: boolean, refine: refine, test: test}
}

// constants returns the values of expressions that are all constants other than
// NULL.
func constants(exprs []*Expr) ([]column.Value, bool) {
	values := make([]column.Value, len(exprs))
	for i, e := range exprs {
		if values[i] = e.Value; !isConst(e) || !e.Value.Valid {
			return nil, false
		}
	}
	return values, true
}

// noEscape is an escape character that no text holds.
const noEscape rune = -1

// escapeOf returns the character that an optional ESCAPE clause names.
func escapeOf(options []column.Value) (rune, error) {
	if len(options) == 0 {
		return '\\', nil
	}
	switch r, size := utf8.DecodeRuneInString(options[0].Text); {
	case size == 0:
		return noEscape, nil
	case size == len(options[0].Text):
		return r, nil
	}
	return 0, fault.Errorf(fault.Type, "the escape %.60q must be one character, or empty", options[0].Text)
}

// A likeRun is a part of a LIKE pattern without %: literal texts, with a _
// between each and the next.
type likeRun []string

// splitLike cuts a pattern at each %.
func splitLike(pattern string, options []column.Value) ([]likeRun, error) {
	escape, err := escapeOf(options)
	if err != nil {
		return nil, err
	}
	var (
		runs    []likeRun
		run     likeRun
		plain   []byte
		escaped bool
	)
	for _, r := range pattern {
		switch {
		case !escaped && r == escape:
			escaped = true
		case escaped || r != '%' && r != '_':
			plain, escaped = utf8.AppendRune(plain, r), false
		case r == '_':
			run, plain = append(run, string(plain)), plain[:0]
		default:
			runs, run, plain = append(runs, append(run, string(plain))), nil, plain[:0]
		}
	}
	if escaped {
		return nil, fault.Errorf(fault.Type, "the LIKE pattern %.60q ends with its escape character; double it", pattern)
	}
	return append(runs, append(run, string(plain))), nil
}

func compileLike(pattern string, options []column.Value) (func(string) bool, error) {
	runs, err := splitLike(pattern, options)
	if err != nil {
		return nil, err
	}
	return likeMatcher(runs), nil
}

func compileILike(pattern string, options []column.Value) (func(string) bool, error) {
	runs, err := splitLike(pattern, options)
	if err != nil {
		return nil, err
	}
	for _, run := range runs {
		for i, s := range run {
			run[i] = strings.ToLower(s)
		}
	}
	match := likeMatcher(runs)
	return func(s string) bool { return match(strings.ToLower(s)) }, nil
}

// likeMatcher anchors the first and the last run, and takes the earliest match
// of each between them, which leaves the most room for the rest. It never
// backtracks, and a prefix, a suffix or a substring costs one call of strings.
func likeMatcher(runs []likeRun) func(string) bool {
	first, last := runs[0], runs[len(runs)-1]
	if len(runs) == 1 {
		return func(s string) bool {
			rest, ok := first.cutPrefix(s)
			return ok && rest == ""
		}
	}
	middle := runs[1 : len(runs)-1]
	return func(s string) bool {
		s, ok := first.cutPrefix(s)
		if ok {
			s, ok = last.cutSuffix(s)
		}
		for i := 0; ok && i < len(middle); i++ {
			s, ok = middle[i].cutThrough(s)
		}
		return ok
	}
}

func (run likeRun) cutPrefix(s string) (rest string, ok bool) {
	s, ok = strings.CutPrefix(s, run[0])
	for i := 1; ok && i < len(run); i++ {
		_, size := utf8.DecodeRuneInString(s)
		s, ok = strings.CutPrefix(s[size:], run[i])
		ok = ok && size > 0
	}
	return s, ok
}

func (run likeRun) cutSuffix(s string) (rest string, ok bool) {
	s, ok = strings.CutSuffix(s, run[len(run)-1])
	for i := len(run) - 2; ok && i >= 0; i-- {
		_, size := utf8.DecodeLastRuneInString(s)
		s, ok = strings.CutSuffix(s[:len(s)-size], run[i])
		ok = ok && size > 0
	}
	return s, ok
}

// cutThrough returns what follows the first match of the run.
func (run likeRun) cutThrough(s string) (rest string, ok bool) {
	for {
		i := strings.Index(s, run[0])
		if i < 0 {
			return "", false
		}
		if rest, ok = run.cutPrefix(s[i:]); ok || i == len(s) {
			return rest, ok
		}
		_, size := utf8.DecodeRuneInString(s[i:])
		s = s[i+size:]
	}
}
