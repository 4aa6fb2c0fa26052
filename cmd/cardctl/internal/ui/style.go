// Package ui formats output for people: aligned tables, readable numbers, and
// progress. Colour and progress appear only on a terminal.
package ui

import (
	"os"
	"strings"
	"unicode"

	"golang.org/x/term"
)

// Style emphasises text. The zero Style leaves it plain.
type Style struct{ colour bool }

// StyleOf returns the style that suits a file. It honours NO_COLOR.
func StyleOf(f *os.File) Style { return Style{colour: isTerminal(f) && os.Getenv("NO_COLOR") == ""} }

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" }

// Bold marks what the reader came for.
func (s Style) Bold(text string) string { return s.wrap("1", text) }

// Dim marks what the reader may skip.
func (s Style) Dim(text string) string { return s.wrap("2", text) }

func (s Style) wrap(code, text string) string {
	if !s.colour {
		return text
	}
	return "\x1b[" + code + "m" + text + "\x1b[0m"
}

// Printable replaces the control characters that a file's names or values could
// send to a terminal. It keeps lines and tabs.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\r':
			return ' '
		case unicode.IsControl(r) && r != '\n' && r != '\t':
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
