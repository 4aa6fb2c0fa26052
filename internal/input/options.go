package input

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cardctl/cardctl/internal/input/dialect"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/stream"
	"github.com/cardctl/cardctl/internal/input/token"
)

// Options holds the flags that say how text is read, as the user typed them.
// What is left zero is detected.
type Options struct {
	Delimiter string   `json:"delimiter,omitempty"`  // one character, or its name: tab, comma, semicolon, pipe, space
	Quote     string   `json:"quote,omitempty"`      // one character, or none
	Escape    string   `json:"escape,omitempty"`     // where a backslash escapes: none, quoted, all
	Null      []string `json:"null,omitempty"`       // unquoted values that are NULL in every column
	Header    bool     `json:"header,omitempty"`     // the first row has the columns' names
	NoHeader  bool     `json:"no_header,omitempty"`  // it does not
	Skip      *int     `json:"skip,omitempty"`       // lines above the table
	EmptyRows string   `json:"empty_rows,omitempty"` // rows with no value: keep, skip
	Encoding  string   `json:"encoding,omitempty"`   // a name from the WHATWG Encoding Standard
	Decimal   string   `json:"decimal,omitempty"`    // the decimal mark: point, comma
	DateOrder string   `json:"date_order,omitempty"` // dmy, mdy, ymd
	Text      []string `json:"text,omitempty"`       // columns that are text whatever they hold
	Schema    string   `json:"-"`                    // a file of CREATE TABLE statements; see Table.Declared

	// Engine is the address of a Spark Connect server that reads the sources, as
	// sc://HOST:PORT. If it is empty, this machine does.
	Engine string `json:"-"`

	Tables []string  `json:"-"` // the tables to take from a server; none means all
	Stdin  io.Reader `json:"-"` // what NAME=- reads; os.Stdin if nil
}

// Validate reports a value that its flag does not take.
func (o Options) Validate() error {
	_, err := o.parse()
	return err
}

// settings is what Options means.
type settings struct {
	hints     dialect.Hints
	rules     infer.Rules
	skipEmpty bool
}

func (o Options) parse() (settings, error) {
	s := settings{hints: dialect.Hints{Header: o.Header, NoHeader: o.NoHeader, Skip: o.Skip, Quote: '"'}}
	errs := []error{
		character(&s.hints.Delimiter, "delimiter", o.Delimiter, map[string]byte{"tab": '\t', `\t`: '\t', "comma": ',', "semicolon": ';', "pipe": '|', "space": ' '}),
		character(&s.hints.Quote, "quote", o.Quote, map[string]byte{"none": 0}),
		choice(&s.hints.Escape, "escape", o.Escape, map[string]token.Escape{"none": token.EscapeNone, "quoted": token.EscapeQuoted, "all": token.EscapeAll}),
		choice(&s.skipEmpty, "empty-rows", o.EmptyRows, map[string]bool{"keep": false, "skip": true}),
		choice(&s.rules.Mark, "decimal", o.Decimal, map[string]byte{"point": '.', ".": '.', "comma": ',', ",": ','}),
		choice(&s.rules.Order, "date-order", o.DateOrder, map[string]infer.Order{"dmy": infer.DayFirst, "mdy": infer.MonthFirst, "ymd": infer.YearFirst}),
	}
	s.rules.OnlyMark, s.rules.OnlyOrder = o.Decimal != "", o.DateOrder != ""
	if o.Encoding != "" {
		_, err := stream.Lookup(o.Encoding)
		errs = append(errs, err)
	}
	switch {
	case o.Header && o.NoHeader:
		return s, errors.New("--header and --no-header contradict each other; give one")
	case o.Skip != nil && *o.Skip < 0:
		return s, fmt.Errorf("--skip takes a number of lines, not %d", *o.Skip)
	case o.Delimiter != "" && s.hints.Delimiter != 0 && s.hints.Delimiter == s.hints.Quote:
		return s, errors.New("--delimiter and --quote are the same character; change one")
	}
	return s, errors.Join(errs...)
}

func choice[T byte | bool | token.Escape | infer.Order](into *T, flag, given string, meanings map[string]T) error {
	if given == "" {
		return nil
	}
	meaning, ok := meanings[strings.ToLower(given)]
	if !ok {
		return fmt.Errorf("--%s does not take %q; give one of: %s", flag, given, strings.Join(slices.Sorted(maps.Keys(meanings)), " "))
	}
	*into = meaning
	return nil
}

func character(into *byte, flag, given string, names map[string]byte) error {
	if len(given) == 1 && given[0] < utf8.RuneSelf && !strings.ContainsAny(given, "\x00\r\n\\") {
		*into = given[0]
		return nil
	}
	if err := choice(into, flag, given, names); err != nil {
		return fmt.Errorf("%w, or one ASCII character", err)
	}
	return nil
}
