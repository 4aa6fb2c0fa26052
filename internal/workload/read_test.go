package workload

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/sql"
)

func TestRead(t *testing.T) {
	for _, c := range []struct {
		name, text string
		want       []string // name, line:column, rows, SQL
	}{
		{"empty", "-- nothing\n;;\n", nil},
		{"comments", "-- name: first one\n-- rows: 123456789012345678901\nSELECT 1;\n\n  SELECT 2; SELECT 3 -- no end",
			[]string{"first one 3:1 123456789012345678901 SELECT 1", "w-2 5:3 <nil> SELECT 2", "w-3 5:13 <nil> SELECT 3"}},
		{"BOM and CRLF", "\ufeff-- name: a\r\n-- rows: 0\r\nSELECT\r\n1;\r\nSELECT 2\r\n",
			[]string{"a 3:1 0 SELECT\r\n1", "w-2 5:1 <nil> SELECT 2"}},
		{"hidden semicolons", "SELECT ';', \";\", $a$;$a$, E'\\';' /* ; */ -- ;\nFROM t;",
			[]string{"w-1 1:1 <nil> SELECT ';', \";\", $a$;$a$, E'\\';' /* ; */ -- ;\nFROM t"}},
		{"parameters", "-- name: p\n-- params: 1, ';'\nSELECT $1;\nSELECT 2;",
			[]string{"p 2:1 <nil> -- params: 1, ';'\nSELECT $1", "w-2 4:1 <nil> SELECT 2"}},
		{"rows first", "7||SELECT 1;\n8||SELECT 2\n9||SELECT 'a'||3\n",
			[]string{"w-1 1:4 7 SELECT 1", "w-2 2:4 8 SELECT 2", "w-3 3:4 9 SELECT 'a'||3"}},
		{"rows last", "SELECT 1;||0||7\r\nSELECT 2;||1\nSELECT 3||1||9\nSELECT 4||2",
			[]string{"w-1 1:1 7 SELECT 1", "w-2 2:1 <nil> SELECT 2", "w-3 3:1 9 SELECT 3", "w-4 4:1 <nil> SELECT 4"}},
		{"concatenation", "SELECT s||1\nFROM t;\nSELECT s||1||2;",
			[]string{"w-1 1:1 <nil> SELECT s||1\nFROM t", "w-2 3:1 <nil> SELECT s||1||2"}},
		{"open quote on a line", "SELECT 'a;\nSELECT 'b';\nSELECT 3;", []string{"w-1 1:1 <nil> SELECT 'a", "w-2 2:1 <nil> SELECT 'b'", "w-3 3:1 <nil> SELECT 3"}},
		{"two open quotes", "SELECT 'a;\n-- name: b\nSELECT 'b;\nSELECT 3;", []string{"w-1 1:1 <nil> SELECT 'a", "b 3:1 <nil> SELECT 'b", "w-3 4:1 <nil> SELECT 3"}},
		{"text of several lines", "SELECT 'a;\nSELECT b';", []string{"w-1 1:1 <nil> SELECT 'a;\nSELECT b'"}},
		{"open quote", "SELECT 1; SELECT 'a; SELECT 3;", []string{"w-1 1:1 <nil> SELECT 1", "w-2 1:11 <nil> SELECT 'a; SELECT 3;"}},
	} {
		statements, err := Read("dir/w.sql", strings.NewReader(c.text))
		var got []string
		for _, s := range statements {
			got = append(got, fmt.Sprintf("%s %d:%d %v %s", s.Name, s.Line, s.Column, s.Rows, s.SQL))
		}
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q (%v), want %q", c.name, got, err, c.want)
		}
	}
}

func TestReadRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"SELECT 1;\n-- rows: many\nSELECT 2;": `w.sql:2: "many" is not a number of rows`,
		"-- rows: -1\nSELECT 2;":              `w.sql:1: "-1" is not a number of rows`,
		"\xff\xfeS\x00":                       "w.sql: the file is in UTF-16",
	} {
		if _, err := Read("w.sql", strings.NewReader(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestLocate(t *testing.T) {
	statements, err := Read("w.sql", strings.NewReader("\n  SELECT 'é', nope FROM a; SELECT 1\nFROM nowhere;"))
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []string{"w.sql:2:15: there is no column", "w.sql:3:6: there is no table"} {
		_, err := sql.Bind(statements[i].SQL, sameColumns{}, sql.Options{})
		if got := statements[i].Locate(err); !strings.HasPrefix(got.Error(), want) || fault.CodeOf(got) == "" {
			t.Errorf("got %v, want %s, with its code", got, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("-- rows: 1\n1||SELECT 'a';||2||3\n4||\n5||;||")
	f.Fuzz(func(t *testing.T, text string) {
		statements, _ := Read("w", strings.NewReader(text)) // a refusal has no statements to check
		for _, s := range statements {
			if !strings.Contains(text, s.SQL) || s.Line < 1 || s.Line > 1+strings.Count(text, "\n") {
				t.Fatalf("%q gave %+v", text, s)
			}
		}
	})
}
