package expr

import (
	"fmt"
	"regexp"
	"regexp/syntax"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cardctl/cardctl/framework/fault"
)

// A translation rewrites a regular expression from PostgreSQL's syntax into
// Go's. The two look alike, but many escapes differ: \b is a backspace in one,
// and the edge of a word in the other.
type translation struct {
	strings.Builder
	pattern, rest string
	// The options: ignore case; . and [^x] stop at a newline; ^ and $ match at
	// one; the pattern is plain text.
	fold, stop, anchor, plain bool
	greedy, lazy              bool // which kinds of quantifier were seen
	afterWord                 bool // whatever matches so far ends in a word character
}

var (
	leadingOptions = lazyRegexp(`^\(\?([a-z]+)\)`)
	quantifier     = lazyRegexp(`^(?:[*+?]|\{(\d+)(,\d*)?\})\??`)
	certainWord    = lazyRegexp(`^(?:\w|\\[wd])(?:[^*?{]|$)`)
	characterCode  = lazyRegexp(`^(?:x[[:xdigit:]]+|u[[:xdigit:]]{4}|U[[:xdigit:]]{8}|0[0-7]{0,2})`)
)

// classes gives the members of each named class. Letters are Unicode's, as they
// are for lower() and ILIKE.
var classes = map[string]string{
	"alpha": `\pL`, "alnum": `\pL0-9`, "word": `\pL0-9_`, "upper": `\p{Lu}`, "lower": `\p{Ll}`,
	"digit": "0-9", "xdigit": "[:xdigit:]", "space": "[:space:]", "blank": "[:blank:]", "punct": "[:punct:]",
	"cntrl": `\p{Cc}`, "ascii": "[:ascii:]", "print": `\P{Cc}`, "graph": `\pL\pM\pN\pP\pS`,
}

var (
	classEscapes   = map[rune]string{'d': "digit", 's': "space", 'w': "word"}
	controlEscapes = map[rune]rune{'a': 7, 'b': 8, 'B': '\\', 'e': 27, 'f': 12, 'n': 10, 'r': 13, 't': 9, 'v': 11}
	anchorEscapes  = map[string]string{`\A`: `\A`, `\Z`: `\z`, `\y`: `\b`, `\Y`: `\B`}
)

func translateRegexp(pattern, flags string) (*translation, error) {
	t := &translation{pattern: pattern, rest: pattern}
	t.skip("***:")
	if t.skip("***=") {
		flags += "q"
	} else if m := leadingOptions().FindStringSubmatch(t.rest); m != nil && !strings.Contains(flags, "q") {
		flags, t.rest = flags+m[1], t.rest[len(m[0]):]
	}
	if err := t.setOptions(flags); err != nil {
		return nil, err
	}
	if t.plain {
		t.WriteString(regexp.QuoteMeta(t.rest))
		return t, nil
	}
	for t.rest != "" {
		if err := t.item(); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (t *translation) invalid(why string) error {
	return fault.Errorf(fault.Type, "the regular expression %.60s is not valid: %s", quote(t.pattern, "'"), why)
}

func (t *translation) unsupported(what string) error {
	return fault.Errorf(fault.Unsupported, "%s in the regular expression %.60s is not supported", what, quote(t.pattern, "'"))
}

func (t *translation) skip(prefix string) (found bool) {
	t.rest, found = strings.CutPrefix(t.rest, prefix)
	return found
}

func (t *translation) next() rune {
	r, size := utf8.DecodeRuneInString(t.rest)
	t.rest = t.rest[size:]
	return r
}

func (t *translation) setOptions(flags string) error {
	for _, flag := range flags {
		switch flag {
		case 'i', 'c':
			t.fold = flag == 'i'
		case 'n', 'm', 'p', 'w', 's':
			t.stop, t.anchor = flag != 'w' && flag != 's', flag != 'p' && flag != 's'
		case 'q':
			t.plain = true
		case 't':
		default:
			return t.unsupported(fmt.Sprintf("the option %q", flag))
		}
	}
	for i, on := range []bool{t.fold, !t.stop, t.anchor} {
		if on {
			t.WriteString("(?" + "ism"[i:i+1] + ")")
		}
	}
	return nil
}

// item translates one quantifier, anchor or atom.
func (t *translation) item() error {
	afterWord := t.afterWord
	t.afterWord = certainWord().MatchString(t.rest)
	if m := quantifier().FindStringSubmatch(t.rest); m != nil {
		if fixed := m[1] != "" && m[2] == ""; !fixed {
			lazy := len(m[0]) > 1 && strings.HasSuffix(m[0], "?")
			t.lazy, t.greedy = t.lazy || lazy, t.greedy || !lazy
		}
		t.afterWord = afterWord && m[0] == "+"
		t.skip(m[0])
		t.WriteString(m[0])
		return nil
	}
	switch anchor := anchorEscapes[t.rest[:min(2, len(t.rest))]]; {
	case anchor != "":
		t.rest = t.rest[2:]
		t.WriteString(anchor)
	case t.skip(`\m`), t.skip("[[:<:]]"):
		return t.wordEdge(certainWord().MatchString(t.rest), `\m, unless a letter or a digit follows it,`)
	case t.skip(`\M`), t.skip("[[:>:]]"):
		return t.wordEdge(afterWord, `\M, unless it follows a letter or a digit,`)
	case t.skip("(?:"):
		t.WriteString("(?:")
	case t.skip("(?="), t.skip("(?!"), t.skip("(?<="), t.skip("(?<!"):
		return t.unsupported("a lookahead or a lookbehind")
	case t.skip("(?"):
		return t.unsupported("(? other than at the start or as (?:")
	case t.skip("["):
		return t.bracket()
	case t.skip(`\`):
		members, err := t.escape()
		t.WriteString("[" + members + "]")
		return err
	default:
		t.WriteRune(t.next())
	}
	return nil
}

// wordEdge writes the start or the end of a word. Go has only the one anchor
// for both, which serves where the pattern leaves no doubt which is meant.
func (t *translation) wordEdge(certain bool, what string) error {
	if !certain {
		return t.unsupported(what)
	}
	t.WriteString(`\b`)
	return nil
}

// escape reads what follows a backslash, and returns it as members of a class.
func (t *translation) escape() (string, error) {
	if t.rest == "" {
		return "", t.invalid("it ends with a backslash")
	}
	if code := characterCode().FindString(t.rest); code != "" {
		t.skip(code)
		r, err := strconv.ParseInt("0"+code[1:], 16-8*int(bit(code[0] == '0')), 32)
		if err != nil {
			return "", t.invalid(`\` + code + " is no character")
		}
		return member(rune(r)), nil
	}
	switch r := t.next(); {
	case controlEscapes[r] != 0:
		return member(controlEscapes[r]), nil
	case classEscapes[r] != "":
		return classes[classEscapes[r]], nil
	case r == 'D' || r == 'S' || r == 'W':
		return complement(classes[classEscapes[r-'A'+'a']])
	case r == 'c' && t.rest != "":
		return member(t.next() & 31), nil
	case '1' <= r && r <= '9':
		return "", t.unsupported(`the back-reference \` + string(r))
	case r < utf8.RuneSelf && isAlphanumeric(r):
		return "", t.invalid(`\` + string(r) + " is no escape here")
	default:
		return member(r), nil
	}
}

func member(r rune) string { return fmt.Sprintf(`\x{%x}`, r) }

// complement lists every character but the members, for use inside brackets.
func complement(members string) (string, error) {
	class, err := syntax.Parse("[^"+members+"]", syntax.Perl)
	if err != nil {
		return "", err
	}
	var out strings.Builder
	for i := 0; i < len(class.Rune); i += 2 {
		out.WriteString(member(class.Rune[i]) + "-" + member(class.Rune[i+1]))
	}
	return out.String(), nil
}

// bracket translates what follows a [.
func (t *translation) bracket() error {
	t.WriteByte('[')
	if t.skip("^") {
		t.WriteByte('^')
		if t.stop {
			t.WriteString(`\n`)
		}
	}
	for first := true; first || !t.skip("]"); first = false {
		members, err := t.bracketItem(first)
		if err != nil {
			return err
		}
		t.WriteString(members)
	}
	t.WriteByte(']')
	return nil
}

func (t *translation) bracketItem(first bool) (string, error) {
	switch {
	case t.rest == "":
		return "", t.invalid("missing closing ]")
	case t.skip("[."), t.skip("[="):
		return "", t.unsupported("a collating element or an equivalence class")
	case t.skip("[:"):
		name, rest, _ := strings.Cut(t.rest, ":]")
		if t.rest = rest; classes[name] == "" {
			return "", t.invalid("unknown character class")
		}
		return classes[name], nil
	case t.skip(`\`):
		return t.escape()
	case !first && t.skip("-"):
		return "-", nil
	}
	return member(t.next()), nil
}
