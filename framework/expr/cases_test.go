package expr

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

var token = regexp.MustCompile(`'[^']*'|[()]|[^\s()]+`)

// A reader builds expressions from the prefix form of testdata/cases.txt. A bare
// name is a column of its table.
type reader struct {
	tokens []string
	table  *column.Table
}

func read(source string, table *column.Table) (*Expr, error) {
	return (&reader{token.FindAllString(source, -1), table}).expr()
}

func mustRead(t testing.TB, source string, table *column.Table) *Expr {
	t.Helper()
	e, err := read(source, table)
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	return e
}

func (r *reader) next() (s string) {
	s, r.tokens = r.tokens[0], r.tokens[1:]
	return s
}

func (r *reader) expr() (*Expr, error) {
	switch s := r.next(); {
	case s == "(":
		return r.call(r.next())
	case s == "NULL":
		return Lit(column.Value{}), nil
	case s == "true" || s == "false":
		return Lit(column.BoolValue(s == "true")), nil
	case s[0] == '\'':
		return Lit(column.TextValue(s[1 : len(s)-1])), nil
	case s == "?":
		return Opaque(column.Type{}), nil
	case s[0] >= 'a':
		return Col(0, r.table.Fields[r.table.Index(s)]), nil
	default:
		v, err := parseNumber(s)
		return Lit(v), err
	}
}

func (r *reader) call(op string) (*Expr, error) {
	var args []*Expr
	for r.tokens[0] != ")" {
		arg, err := r.expr()
		if err != nil {
			return nil, err
		}
		args = append(args, arg)
	}
	r.next()
	if kind, scale, ok := strings.Cut(op, ":"); ok {
		op = kind + "(" + scale + ")"
	}
	if t := new(column.Type); t.UnmarshalText([]byte(op)) == nil {
		return CastTo(args[0], *t)
	}
	return Call(Op(op), args...)
}

// overColumns rebuilds the call at the root of source with each of its arguments
// that has a type of its own in a column, so that nothing is folded.
func overColumns(t *testing.T, source string) (*Expr, *column.Table, error) {
	r, table := &reader{tokens: token.FindAllString(source, -1)}, &column.Table{Rows: 70}
	call := []string{r.next(), r.next()}
	for r.tokens[0] != ")" {
		first := r.tokens[0]
		arg, err := r.expr()
		if err != nil {
			t.Fatalf("%s: %v", source, err)
		}
		if first[0] != '\'' || len(call) == 2 && call[1] != "=" {
			first = "c" + strconv.Itoa(len(call))
			table.Add(first, column.Repeat(arg.Value, table.Rows))
		}
		call = append(call, first)
	}
	e, err := read(strings.Join(call, " ")+")", table)
	return e, table, err
}

// outcome describes the last row of e as testdata/cases.txt does.
func outcome(e *Expr, table *column.Table, err error) string {
	var v *column.Vector
	if err == nil {
		err = Check(e)
	}
	if err == nil {
		v, err = Eval(e, On(table))
	}
	if err != nil {
		return fmt.Sprintf("%s: %v", fault.CodeOf(err), err)
	}
	return fmt.Sprintf("%s %s", v.Type, v.Value(table.Rows-1))
}

func agrees(got, want string) bool {
	code, message, _ := strings.Cut(want, ": ")
	return got == want || message != "" && strings.HasPrefix(got, code+": ") && strings.Contains(got, message)
}

func TestCases(t *testing.T) {
	data, err := os.ReadFile("testdata/cases.txt")
	if err != nil {
		t.Fatal(err)
	}
	for i, line := range strings.Split(string(data), "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		source, want, _ := strings.Cut(line, " => ")
		e, err := read(source, nil)
		if got := outcome(e, &column.Table{Rows: 1}, err); !agrees(got, want) {
			t.Errorf("cases.txt:%d: %s folds to %s, want %s", i+1, source, got, want)
		}
		if got := outcome(overColumns(t, source)); !agrees(got, want) {
			t.Errorf("cases.txt:%d: %s over columns gives %s, want %s", i+1, source, got, want)
		}
	}
}
