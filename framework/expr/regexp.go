package expr

import (
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"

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
	second         bool // it must match at the second character, which lets it see the first
}

var compileRegexp = memo(func(spec regexpSpec) (*regexp.Regexp, error) {
	t, err := translateRegexp(spec.pattern, spec.flags)
	if err != nil {
		return nil, err
	}
	source := t.String()
	if spec.second {
		source = `\A(?s:.)(?:` + source + ")"
	}
	re, err := regexp.Compile(source)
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

// replaceSpec reads the arguments of regexp_replace that follow the text.
func replaceSpec(a []column.Value) (spec regexpSpec, global bool) {
	flags := optionalText(a[2:], "")
	return regexpSpec{pattern: a[0].Text, flags: strings.ReplaceAll(flags, "g", ""), extract: true}, strings.Contains(flags, "g")
}

func checkReplace(e *Expr) (err error) {
	if a, ok := constants(e.Args[1:]); ok {
		spec, _ := replaceSpec(a)
		_, err = compileRegexp(spec)
	}
	return err
}

func regexpReplace(a []column.Value) (column.Value, error) {
	s := a[0].Text
	spec, global := replaceSpec(a[1:])
	matches, err := findMatches(spec, s, global)
	var out []byte
	done := 0
	for _, match := range matches {
		out = appendReplacement(append(out, s[done:match[0]]...), a[2].Text, s, match)
		if done = match[1]; len(out) > maxText {
			return column.Value{}, errTooLong
		}
	}
	return column.TextValue(string(out) + s[done:]), err
}

// findMatches returns the positions of the first match and its groups, or of
// all. PostgreSQL counts an empty match right after another, which Go skips.
func findMatches(spec regexpSpec, s string, all bool) (matches [][]int, err error) {
	re, err := compileRegexp(spec)
	if err != nil {
		return nil, err
	}
	if !all {
		return re.FindAllStringSubmatchIndex(s, 1), nil
	}
	spec.second = true
	next, err := compileRegexp(spec)
	if err != nil {
		return nil, err
	}
	for _, match := range re.FindAllStringSubmatchIndex(s, -1) {
		matches = append(matches, match)
		end := match[1]
		_, size := utf8.DecodeLastRuneInString(s[match[0]:end])
		if after := next.FindStringIndex(s[end-size:]); after != nil && after[1] == size {
			matches = append(matches, []int{end, end}) // its groups are empty too
		}
	}
	return matches, nil
}

// appendReplacement expands \1 to \9, \& and \\ in a template.
func appendReplacement(out []byte, template, s string, match []int) []byte {
	for i := 0; i < len(template); i++ {
		if template[i] != '\\' || i+1 == len(template) || strings.IndexByte(`&123456789\`, template[i+1]) < 0 {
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
