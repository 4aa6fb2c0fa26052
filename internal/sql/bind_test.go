package sql

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sql/scan"
)

var rewriteCases = flag.Bool("rewrite", false, "write the results into the files in testdata")

// schemaList is a catalog of tables without rows.
type schemaList []column.Schema

func (l schemaList) Tables() []string {
	var out []string
	for _, s := range l {
		out = append(out, s.Name)
	}
	return out
}

func (l schemaList) Schema(name string) (column.Schema, error) {
	return l[slices.Index(l.Tables(), name)], nil
}

// caseTables returns the tables that the files in testdata use.
func caseTables(t testing.TB) schemaList {
	t.Helper()
	kinds := map[byte]column.Type{
		'i': column.Int.Type(), 'f': column.Float.Type(), 'n': {Kind: column.Decimal, Scale: 2},
		's': column.Text.Type(), 'b': column.Bool.Type(), 'd': column.Date.Type(), 't': column.Timestamp.Type(),
	}
	var list schemaList
	for _, table := range []string{
		"a k:i x:i s:s", "b k:i y:i s:s", "c k:i z:i",
		"v i:i f:f n:n s:s ok:b d:d ts:t",
		"People playerID:s Id:i ID:i",
		"sales.orders id:i", "public.items id:i", "old.items id:i", "sales.log id:i", "old.log id:i",
	} {
		words := strings.Fields(table)
		schema := column.Schema{Name: words[0]}
		for _, word := range words[1:] {
			name, kind, _ := strings.Cut(word, ":")
			schema.Fields = append(schema.Fields, column.Field{Name: name, Type: kinds[kind[0]]})
		}
		list = append(list, schema)
	}
	return list
}

// TestCases runs the files in testdata. A case is a statement, a line "----" and
// what binding gives; blank lines part the cases. A statement may set options
// with the comments "-- allow params" and "-- allow unknown".
func TestCases(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			cases := readCases(t, file)
			for i, c := range cases {
				text, want, _ := strings.Cut(c, "\n----\n")
				got := describeBinding(t, text)
				if cases[i] = text + "\n----\n" + got; got != want && !*rewriteCases {
					t.Errorf("%s\n got: %s\nwant: %s", text, got, want)
				}
			}
			if *rewriteCases {
				if err := os.WriteFile(file, []byte(strings.Join(cases, "\n\n")+"\n"), 0o644); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

func readCases(t testing.TB, file string) []string {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(data)), "\n\n")
}

func describeBinding(t *testing.T, text string) string {
	t.Helper()
	s, err := Bind(text, caseTables(t), Options{
		AllowParams:  strings.Contains(text, "-- allow params"),
		AllowUnknown: strings.Contains(text, "-- allow unknown"),
		Now:          time.Date(2024, 2, 29, 12, 30, 0, 0, time.UTC),
	})
	if err != nil {
		placed, ok := errors.AsType[*Error](err)
		if !ok {
			t.Fatalf("%s: the error has no position: %v", text, err)
		}
		rest, _, _ := strings.Cut(text[placed.Offset:], "\n")
		return fmt.Sprintf("%s at %q: %v", fault.CodeOf(err), rest[:byteOffset(rest, 12)], err)
	}
	checkWellFormed(t, text, s.Query)
	lines := []string{s.Query.String()}
	if s.Input != s.Query {
		lines = append(lines, fmt.Sprintf("input: %s; of 100 rows, %g remain", s.Input, s.Finish(100)))
	}
	for _, c := range s.Counts {
		lines = append(lines, fmt.Sprintf("column %d, %s: %s", c.Column, c.Name, c.Statement.Query))
	}
	for _, warning := range s.Warnings {
		lines = append(lines, "warning: "+warning)
	}
	return strings.Join(lines, "\n")
}

// checkWellFormed checks what package query promises of every query.
func checkWellFormed(t testing.TB, text string, top *query.Query) {
	t.Helper()
	for q := range top.Walk {
		for rel, r := range q.From {
			if rel == 0 && r.Join != query.Inner || rel != 1 && r.Join == query.Full ||
				r.Join == query.Inner && len(r.On) > 0 || query.Reads(r.On...)>>rel > 1 {
				t.Fatalf("%s: relation %d is misplaced in %s", text, rel, q)
			}
			for _, branch := range r.Union {
				if !slices.Equal(branch.Fields(), r.Union[0].Fields()) {
					t.Fatalf("%s: the branches differ in %s", text, q)
				}
			}
		}
		for _, e := range q.Exprs() {
			if err := expr.Check(e); err != nil {
				t.Fatalf("%s: %v", text, err)
			}
		}
		for _, col := range columnsOf(q.Exprs()...) {
			field := column.Field{Name: col.Ref.Name, Type: col.Type}
			if r := q.From[col.Ref.Rel]; r.Table == "" && field != query.MarkField && !slices.Contains(r.Union[0].Fields(), field) {
				t.Fatalf("%s: no column %v in %s", text, field, q)
			}
		}
	}
}

// caseTexts returns every statement in testdata.
func caseTexts(t testing.TB) []string {
	t.Helper()
	texts := strings.Split(readCases(t, "testdata/lowering.sql")[0], ";\n")
	files, _ := filepath.Glob("testdata/*.txt") // the pattern is valid
	for _, file := range files {
		for _, c := range readCases(t, file) {
			text, _, _ := strings.Cut(c, "\n----\n")
			texts = append(texts, text)
		}
	}
	return texts
}

// checkAnyText checks that text gives a well-formed query, or an error with a
// code and a place.
func checkAnyText(t *testing.T, tables Catalog, text string) {
	t.Helper()
	defer func() {
		if r := recover(); r != nil {
			t.Fatalf("%q: %v\n%s", text, r, debug.Stack())
		}
	}()
	s, err := Bind(text, tables, Options{AllowParams: len(text)%2 == 0, AllowUnknown: len(text)%3 == 0})
	if err == nil {
		checkWellFormed(t, text, s.Query)
		return
	}
	placed, ok := errors.AsType[*Error](err)
	if !ok || placed.Offset < 0 || placed.Offset > len(text) || fault.CodeOf(err) == "" {
		t.Fatalf("%q: the error lacks a code or a place: %#v", text, err)
	}
}

// TestSplicedStatements replaces a few tokens of one statement by some of another.
func TestSplicedStatements(t *testing.T) {
	texts, tables, rng := caseTexts(t), caseTables(t), rand.New(rand.NewPCG(1, 2))
	piece := func() (text string, start, end int) {
		text = texts[rng.IntN(len(texts))]
		var ends []int
		for token := scan.Next(text, 0); token.Kind != scan.End; token = scan.Next(text, token.End()) {
			ends = append(ends, token.End())
		}
		ends = append(ends, len(text))
		i := rng.IntN(len(ends))
		return text, ends[i], ends[min(len(ends)-1, i+rng.IntN(1+rng.IntN(12)))]
	}
	for range 10_000 {
		text, start, end := piece()
		other, from, to := piece()
		checkAnyText(t, tables, text[:start]+" "+other[from:to]+" "+text[end:])
	}
}

func FuzzBind(f *testing.F) {
	for _, text := range caseTexts(f) {
		f.Add(text)
	}
	tables := caseTables(f)
	f.Fuzz(func(t *testing.T, text string) { checkAnyText(t, tables, text) })
}

func BenchmarkBind(b *testing.B) {
	tables := caseTables(b)
	for _, c := range []struct{ name, text string }{
		{"distinct", "SELECT a.k, a.s FROM a WHERE a.x BETWEEN 3 AND 4 AND a.s = 'NL' GROUP BY a.k, a.s"},
		{"join", "SELECT COUNT(*) FROM a, b, c, v WHERE a.k = b.k AND b.k = c.k AND c.z = v.i AND a.s IN ('NL', 'AL') AND b.y BETWEEN 1 AND 9 AND v.ts <= TIMESTAMP '2014-01-21 10:53:05'"},
		{"antijoin", "SELECT COUNT(*) FROM a WHERE a.x <= 1995 AND NOT EXISTS (SELECT 1 FROM b WHERE b.k = a.k AND b.s = 'x')"},
	} {
		b.Run(c.name+"/parse", func(b *testing.B) {
			for b.Loop() {
				if _, _, err := parse(c.text); err != nil {
					b.Fatal(err)
				}
			}
		})
		b.Run(c.name+"/all", func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Bind(c.text, tables, Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
