// Package scan splits SQL text into coarse tokens, by PostgreSQL's rules for
// quotes and comments.
//
// It serves the work that comes before parsing: finding where a statement ends,
// and measuring how hard it will be to parse. It never fails or allocates, and
// it validates nothing; that is left to the parser.
package scan

import "strings"

// Kind is the class of a token.
type Kind uint8

// The kinds of token.
const (
	End      Kind = iota // the end of the text
	Word                 // a keyword, or a name without quotes
	Name                 // a name in double quotes
	String               // a constant in single or dollar quotes
	Number               // digits, with any letters that follow them
	Param                // $1
	Comment              // of either form, without the end of its line
	Symbol               // any other byte
	Unclosed             // a quote or comment that runs to the end of the text
)

// Token is a piece of the text.
type Token struct {
	Kind  Kind
	Start int // its offset in bytes
	Text  string
}

// End returns the offset of the byte after t.
func (t Token) End() int { return t.Start + len(t.Text) }

// Is reports whether t is the given keyword, in any letter case.
func (t Token) Is(keyword string) bool {
	return t.Kind == Word && len(t.Text) == len(keyword) && strings.EqualFold(t.Text, keyword)
}

// Directive returns the value of a comment of the form "-- key: value".
func (t Token) Directive(key string) (value string, ok bool) {
	body, isLine := strings.CutPrefix(t.Text, "--")
	name, value, found := strings.Cut(body, ":")
	if !isLine || !found || !strings.EqualFold(strings.TrimSpace(name), key) {
		return "", false
	}
	return strings.TrimSpace(value), true
}

// Next returns the first token at or after an offset.
func Next(text string, at int) Token {
	for at < len(text) && (text[at] == ' ' || '\t' <= text[at] && text[at] <= '\r') {
		at++
	}
	if at >= len(text) {
		return Token{Kind: End, Start: len(text)}
	}
	kind, size := measure(text[at:])
	if size < 0 {
		return Token{Kind: Unclosed, Start: at, Text: text[at:]}
	}
	return Token{Kind: kind, Start: at, Text: text[at : at+size]}
}

// NextCode is [Next], but skips comments.
func NextCode(text string, at int) Token {
	t := Next(text, at)
	for t.Kind == Comment {
		t = Next(text, t.End())
	}
	return t
}

// measure returns the kind and size of the token that starts s. The size is
// negative if the token is not closed.
func measure(s string) (Kind, int) {
	switch c := s[0]; {
	case (c == 'e' || c == 'E') && strings.HasPrefix(s[1:], "'"):
		return String, quoted(s, 1, true)
	case isLetter(c):
		return Word, run(s, 1, func(c byte) bool { return isLetter(c) || isDigit(c) || c == '$' })
	case isDigit(c):
		return Number, run(s, 1, func(c byte) bool { return isLetter(c) || isDigit(c) || c == '.' })
	case c == '\'':
		return String, quoted(s, 0, false)
	case c == '"':
		return Name, quoted(s, 0, false)
	case c == '$':
		return dollar(s)
	case strings.HasPrefix(s, "--"):
		return Comment, run(s, 2, func(c byte) bool { return c != '\n' && c != '\r' })
	case strings.HasPrefix(s, "/*"):
		return Comment, blockComment(s)
	}
	return Symbol, 1
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' || c == '_' || c >= 0x80 }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }

func run(s string, i int, within func(byte) bool) int {
	for i < len(s) && within(s[i]) {
		i++
	}
	return i
}

// quoted finds the end of the quotation that s[open] starts.
func quoted(s string, open int, escapes bool) int {
	quote := s[open]
	for i := open + 1; i < len(s); i++ {
		switch {
		case escapes && s[i] == '\\', s[i] == quote && i+1 < len(s) && s[i+1] == quote:
			i++
		case s[i] == quote:
			next := continuation(s, i+1)
			if !escapes || next < 0 {
				return i + 1
			}
			i = next
		}
	}
	return -1
}

// continuation returns the offset of the quote that continues a string on a
// later line, or -1. Backslashes keep their meaning in the continued part.
func continuation(s string, i int) int {
	newline := false
	for ; i < len(s); i++ {
		switch c := s[i]; {
		case c == '\n' || c == '\r':
			newline = true
		case strings.HasPrefix(s[i:], "--"):
			_, size := measure(s[i:])
			i += size - 1
		case c == '\'' && newline:
			return i
		case c != ' ' && c != '\t' && c != '\f' && c != '\v':
			return -1
		}
	}
	return -1
}

func dollar(s string) (Kind, int) {
	if end := run(s, 1, isDigit); end > 1 {
		return Param, end
	}
	end := run(s, 1, func(c byte) bool { return isLetter(c) || isDigit(c) })
	if end == len(s) || s[end] != '$' {
		return Symbol, 1
	}
	tag := s[:end+1]
	body := strings.Index(s[len(tag):], tag)
	if body < 0 {
		return String, -1
	}
	return String, body + 2*len(tag)
}

func blockComment(s string) int {
	depth := 0
	for i := 0; i+1 < len(s); i++ {
		switch s[i : i+2] {
		case "/*":
			depth++
			i++
		case "*/":
			depth--
			i++
			if depth == 0 {
				return i + 1
			}
		}
	}
	return -1
}
