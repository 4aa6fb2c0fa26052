package expr

import (
	"crypto/md5"
	"encoding/hex"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// maxText is the most bytes to which a function may stretch a text.
const maxText = 1 << 20

var errTooLong = fault.Errorf(fault.Limit, "a function would make a text of more than %d bytes", maxText)

func textFunctions() table {
	mapped := func(f func(string) string, from column.Kind) form {
		return def(text, byRow(func(a []column.Value) (column.Value, error) { return column.TextValue(f(a[0].Text)), nil }), from)
	}
	measured := func(f func(string) int, from column.Kind) form {
		return def(integer, byRow(func(a []column.Value) (column.Value, error) { return column.IntValue(int64(f(a[0].Text))), nil }), from)
	}
	size := func(s string) int { return len(s) }
	substr := def(text, byRow(substring), text, integer, integer).lastOptional()
	return table{
		Concat:         {{refine: bindConcat, apply: byRow(appendText)}},
		"concat":       {{result: text, refine: atLeast(1), apply: seeingNulls(concat)}},
		"concat_ws":    {{result: text, refine: atLeast(2), apply: seeingNulls(concatWith)}},
		"lower":        {mapped(strings.ToLower, text)},
		"upper":        {mapped(strings.ToUpper, text)},
		"initcap":      {mapped(initcap, text)},
		"reverse":      {mapped(reverse, text)},
		"md5":          {mapped(digest, text), mapped(digest, binary)},
		"length":       {measured(utf8.RuneCountInString, text), measured(size, binary)},
		"octet_length": {measured(size, text), measured(size, binary)},
		"ascii":        {measured(firstCode, text)},
		"chr":          {def(text, byRow(character), integer)},
		"substr":       {substr},
		"substring":    {substr},
		"left":         {def(text, byRow(left), text, integer)},
		"right":        {def(text, byRow(right), text, integer)},
		"btrim":        {trimming(strings.Trim)},
		"ltrim":        {trimming(strings.TrimLeft)},
		"rtrim":        {trimming(strings.TrimRight)},
		"lpad":         {padding(func(s, fill string) string { return fill + s })},
		"rpad":         {padding(func(s, fill string) string { return s + fill })},
		"repeat":       {def(text, byRow(repeat), text, integer)},
		"replace":      {def(text, byRow(replace), text, text, text)},
		"translate":    {def(text, byRow(translate), text, text, text)},
		"split_part":   {def(text, byRow(splitPart), text, text, integer)},
		"strpos":       {def(integer, byRow(position), text, text)},
		"starts_with":  {matching(compilePrefix, text, text)},
	}
}

func atLeast(n int) func(*Expr) error {
	return func(e *Expr) error {
		if len(e.Args) < n {
			return badArguments(e)
		}
		return nil
	}
}

func seeingNulls(f rowFunc) vectorFunc {
	return func(e *Expr, args []operand, n int) operand { return mapRows(e.Type, args, n, f) }
}

// bindConcat joins bytes to bytes, or text to anything.
func bindConcat(e *Expr) (err error) {
	textual := func(arg *Expr) bool {
		return arg.Type.Kind.Layout() == column.Coded || arg.Type.Kind == column.Null
	}
	if len(e.Args) != 2 || !slices.ContainsFunc(e.Args, textual) {
		return badArguments(e)
	}
	e.Type = text.Type()
	if !slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.Type.Kind != binary && !isLiteral(arg) }) {
		e.Type = leadingType(e.Args)
	}
	for i, arg := range e.Args {
		if e.Args[i], err = CastTo(arg, e.Type); err != nil {
			return err
		}
	}
	return nil
}

func appendText(a []column.Value) (column.Value, error) {
	return column.TextValue(a[0].Text + a[1].Text), nil
}

func concat(a []column.Value) (column.Value, error) {
	return joinValues(a, ""), nil
}

func concatWith(a []column.Value) (column.Value, error) {
	if !a[0].Valid {
		return column.Value{}, nil
	}
	return joinValues(a[1:], toText(a[0])), nil
}

func joinValues(values []column.Value, separator string) column.Value {
	parts := make([]string, 0, 8)
	for _, v := range values {
		if v.Valid && v.Type.Kind == boolean {
			parts = append(parts, v.String()[:1])
		} else if v.Valid {
			parts = append(parts, toText(v))
		}
	}
	return column.TextValue(strings.Join(parts, separator))
}

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

func initcap(s string) string {
	runes := []rune(strings.ToLower(s))
	for i, r := range runes {
		if i == 0 || !isAlphanumeric(runes[i-1]) {
			runes[i] = unicode.ToUpper(r)
		}
	}
	return string(runes)
}

func reverse(s string) string {
	runes := []rune(s)
	slices.Reverse(runes)
	return string(runes)
}

func digest(s string) string {
	sum := md5.Sum([]byte(s))
	return hex.EncodeToString(sum[:])
}

func firstCode(s string) int {
	for _, r := range s {
		return int(r)
	}
	return 0
}

func character(a []column.Value) (column.Value, error) {
	code := a[0].Int
	if code < 1 || code > unicode.MaxRune || !utf8.ValidRune(rune(code)) {
		return column.Value{}, fault.Errorf(fault.Type, "chr(%d) is no character", code)
	}
	return column.TextValue(string(rune(code))), nil
}

// cutAt splits s after n characters, or at the nearer end if it lacks them.
func cutAt(s string, n int64) (head, tail string) {
	for i := range s {
		if n <= 0 {
			return s[:i], s[i:]
		}
		n--
	}
	return s, ""
}

func characters(s string) int64 { return int64(utf8.RuneCountInString(s)) }

// substring counts from 1. Positions before that use up the length all the same.
func substring(a []column.Value) (column.Value, error) {
	start := a[1].Int
	_, s := cutAt(a[0].Text, max(start, 1)-1)
	if len(a) == 3 {
		if a[2].Int < 0 {
			return column.Value{}, fault.Errorf(fault.Type, "a substring cannot have the negative length %d", a[2].Int)
		}
		s, _ = cutAt(s, a[2].Int-1+max(min(start, 1), -a[2].Int))
	}
	return column.TextValue(s), nil
}

func left(a []column.Value) (column.Value, error) {
	n := a[1].Int
	if n < 0 {
		n += characters(a[0].Text)
	}
	s, _ := cutAt(a[0].Text, n)
	return column.TextValue(s), nil
}

func right(a []column.Value) (column.Value, error) {
	length := characters(a[0].Text)
	skip := -max(a[1].Int, -length)
	if a[1].Int >= 0 {
		skip += length
	}
	_, s := cutAt(a[0].Text, skip)
	return column.TextValue(s), nil
}

// optionalText returns the text of an argument that may be left out.
func optionalText(options []column.Value, otherwise string) string {
	if len(options) == 0 {
		return otherwise
	}
	return options[0].Text
}

func trimming(trim func(s, cutset string) string) form {
	return def(text, byRow(func(a []column.Value) (column.Value, error) {
		return column.TextValue(trim(a[0].Text, optionalText(a[1:], " "))), nil
	}), text, text).lastOptional()
}

func padding(join func(s, fill string) string) form {
	return def(text, byRow(func(a []column.Value) (column.Value, error) {
		width, fill := max(a[1].Int, 0), optionalText(a[2:], " ")
		if width > maxText {
			return column.Value{}, errTooLong
		}
		s, _ := cutAt(a[0].Text, width)
		missing := width - characters(s)
		fill, _ = cutAt(strings.Repeat(fill, int(missing/max(characters(fill), 1))+1), missing)
		return column.TextValue(join(s, fill)), nil
	}), text, integer, text).lastOptional()
}

func repeat(a []column.Value) (column.Value, error) {
	count := min(max(a[1].Int, 0), maxText+1)
	if count*int64(len(a[0].Text)) > maxText {
		return column.Value{}, errTooLong
	}
	return column.TextValue(strings.Repeat(a[0].Text, int(count))), nil
}

func replace(a []column.Value) (column.Value, error) {
	s, from, to := a[0].Text, a[1].Text, a[2].Text
	switch {
	case from == "":
		return a[0], nil
	case len(to) > len(from) && strings.Count(s, from)*len(to) > maxText:
		return column.Value{}, errTooLong
	}
	return column.TextValue(strings.ReplaceAll(s, from, to)), nil
}

func translate(a []column.Value) (column.Value, error) {
	from, to := []rune(a[1].Text), []rune(a[2].Text)
	return column.TextValue(strings.Map(func(r rune) rune {
		switch i := slices.Index(from, r); {
		case i < 0:
			return r
		case i < len(to):
			return to[i]
		}
		return -1
	}, a[0].Text)), nil
}

func splitPart(a []column.Value) (column.Value, error) {
	parts, i := []string{a[0].Text}, a[2].Int
	if a[1].Text != "" {
		parts = strings.Split(a[0].Text, a[1].Text)
	}
	switch {
	case i == 0:
		return column.Value{}, fault.Errorf(fault.Type, "split_part() counts its parts from 1, or from -1 at the end")
	case i < 0:
		i += int64(len(parts)) + 1
	}
	if i < 1 || i > int64(len(parts)) {
		return column.TextValue(""), nil
	}
	return column.TextValue(parts[i-1]), nil
}

func position(a []column.Value) (column.Value, error) {
	before, _, found := strings.Cut(a[0].Text, a[1].Text)
	if !found {
		return column.IntValue(0), nil
	}
	return column.IntValue(characters(before) + 1), nil
}

func compilePrefix(prefix string, _ []column.Value) (func(string) bool, error) {
	return func(s string) bool { return strings.HasPrefix(s, prefix) }, nil
}
