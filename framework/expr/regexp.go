package expr

import (
	"regexp"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// memoLimit bounds what a memo keeps, since its keys may come from a column.
const memoLimit = 256

// memo returns f with a memory of its recent results. It is safe for concurrent
// use.
func memo[K comparable, V any](f func(K) (V, error)) func(K) (V, error) {
	var mu sync.RWMutex
	known := map[K]V{}
	return func(key K) (V, error) {
		mu.RLock()
		v, ok := known[key]
		mu.RUnlock()
		if ok {
			return v, nil
		}
		v, err := f(key)
		if err == nil {
			mu.Lock()
			defer mu.Unlock()
			if len(known) >= memoLimit {
				clear(known)
			}
			known[key] = v
		}
		return v, err
	}
}

// A regexpSpec is a regular expression in PostgreSQL's syntax.
type regexpSpec struct {
	pattern, flags string
	extract        bool // what it matches is wanted, and not only whether it does
}

var compileRegexp = memo(func(spec regexpSpec) (*regexp.Regexp, error) {
	t, err := translateRegexp(spec.pattern, spec.flags)
	if err != nil {
		return nil, err
	}
	re, err := regexp.Compile(t.String())
	switch {
	case err != nil:
		reason, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "error parsing regexp: "), ":")
		return nil, t.invalid(reason)
	case spec.extract && t.lazy && t.greedy:
		// PostgreSQL lets the first quantifier decide for the whole expression.
		return nil, t.unsupported("a mix of greedy and non-greedy quantifiers")
	case spec.extract && !t.lazy:
		re.Longest()
	}
	return re, nil
})

func regexpTest(flags string) compiler {
	return func(pattern string, options []column.Value) (func(string) bool, error) {
		re, err := compileRegexp(regexpSpec{pattern: pattern, flags: flags + optionalText(options, "")})
		if err != nil {
			return nil, err
		}
		return re.MatchString, nil
	}
}

// regexpSubstring finds the first group of a match or, if there are no groups,
// all of it.
func regexpSubstring(pattern string) (rowFunc, error) {
	re, err := compileRegexp(regexpSpec{pattern: pattern, extract: true})
	return func(a []column.Value) (column.Value, error) {
		match, group := re.FindStringSubmatchIndex(a[0].Text), 2*min(re.NumSubexp(), 1)
		if match == nil || match[group] < 0 {
			return column.Value{}, nil
		}
		return column.TextValue(a[0].Text[match[group]:match[group+1]]), nil
	}, err
}

// compileReplace compiles the pattern among the arguments of regexp_replace that
// follow the text, and returns how many matches to replace.
func compileReplace(a []column.Value) (re *regexp.Regexp, limit int, err error) {
	flags, limit := optionalText(a[2:], ""), 1
	if strings.Contains(flags, "g") {
		flags, limit = strings.ReplaceAll(flags, "g", ""), -1
	}
	re, err = compileRegexp(regexpSpec{pattern: a[0].Text, flags: flags, extract: true})
	return re, limit, err
}

func checkReplace(e *Expr) (err error) {
	if a, ok := constants(e.Args[1:]); ok {
		_, _, err = compileReplace(a)
	}
	return err
}

func regexpReplace(a []column.Value) (column.Value, error) {
	re, limit, err := compileReplace(a[1:])
	if err != nil {
		return column.Value{}, err
	}
	var out []byte
	s, done := a[0].Text, 0
	for _, match := range re.FindAllStringSubmatchIndex(s, limit) {
		out = appendReplacement(append(out, s[done:match[0]]...), a[2].Text, s, match)
		if done = match[1]; len(out) > maxText {
			return column.Value{}, errTooLong
		}
	}
	return column.TextValue(string(out) + s[done:]), nil
}

// appendReplacement expands \1 to \9, \& and \\ in a template.
func appendReplacement(out []byte, template, s string, match []int) []byte {
	for i := 0; i < len(template); i++ {
		if template[i] != '\\' || i+1 == len(template) || !strings.Contains(`&123456789\`, template[i+1:i+2]) {
			out = append(out, template[i])
			continue
		}
		i++
		if group := 2 * strings.IndexByte("&123456789", template[i]); group < 0 {
			out = append(out, '\\')
		} else if group < len(match) && match[group] >= 0 {
			out = append(out, s[match[group]:match[group+1]]...)
		}
	}
	return out
}

// similarSyntax gives the regular expression for each character that means
// something else in SIMILAR TO.
var similarSyntax = map[rune]string{'%': ".*", '_': ".", '(': "(?:", '\\': `\\`, '.': `\.`, '^': `\^`, '$': `\$`}

// similarToRegexp turns the pattern of SIMILAR TO into a regular expression.
func similarToRegexp(a []column.Value) (column.Value, error) {
	escape, err := escapeOf(a[1:])
	if err != nil {
		return column.Value{}, err
	}
	var out strings.Builder
	escaped, brackets := false, 0
	for _, r := range a[0].Text {
		switch {
		case escaped && r == '"':
			return column.Value{}, fault.Errorf(fault.Unsupported, `the marker %c" in SIMILAR TO is not supported`, escape)
		case escaped:
			out.WriteString(`\` + string(r))
			escaped = false
		case r == escape:
			escaped = true
		case similarSyntax[r] != "" && (brackets == 0 || r == '\\'):
			out.WriteString(similarSyntax[r])
		default:
			out.WriteRune(r)
			brackets = max(brackets+int(bit(r == '['))-int(bit(r == ']')), 0)
		}
	}
	return column.TextValue("^(?:" + out.String() + ")$"), nil
}
