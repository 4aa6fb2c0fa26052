package postgres

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/testenv"
)

func TestNoPasswordSurvives(t *testing.T) {
	t.Setenv("PGDATABASE", "shop")
	t.Setenv("PGPORT", "6000")
	t.Setenv("PGUSER", "me")
	t.Setenv("PGHOST", "db")
	for given, want := range map[string]string{ // "" for a refusal
		"postgres://u:hunter2@h:1/d":                                 "postgres://u@h:1/d",
		"postgresql://u:hun%40ter2@h:1,g:2/d?sslmode=disable":        "postgres://u@h:1,g:2/d?sslmode=disable",
		"postgres://u@h:1/d?password=hunter2&sslmode=disable":        "postgres://u@h:1/d?sslmode=disable",
		"postgres://u@h:1/d?%70assword=hun@ter2&sslpassword=hunter2": "postgres://u@h:1/d",
		"postgres://":                       "postgres:///?host=db&port=6000&user=me&dbname=shop",
		"postgres://u:hun@ter2@h/d":         "",
		"postgres://u:12/hunter2@h/d":       "",
		"postgres://u:12?hunter2=x@h/d":     "",
		"postgres://u:hunter2/d":            "",
		"postgres://h/d?password=a&hunter2": "",
	} {
		if _, got, err := configure(given); got != want || errors.Is(err, ErrURL) != (want == "") {
			t.Errorf("%s: got %q and %v, want %q", given, got, err, want)
		}
	}
}

func list(t *testing.T, url string) map[string]Listed {
	t.Helper()
	listed, err := List(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(listed[0].Close)
	tables := map[string]Listed{}
	for _, l := range listed {
		tables[l.Label] = l
	}
	return tables
}

func read(t *testing.T, l Listed) (*column.Table, []string, error) {
	var chunks []*column.Table
	copied, err := l.Copy(t.Context(), nil, func(chunk *column.Table, _ int64) error {
		chunks = append(chunks, chunk)
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	return column.ConcatTables(copied.Schema, chunks...), copied.Warnings, nil
}

func TestValues(t *testing.T) {
	cases := []struct{ given, kind, want, warning string }{
		{"-7::int2", "integer", "-7", ""},
		{"9223372036854775807", "integer", "9223372036854775807", ""},
		{"1234567890123456.78::numeric", "decimal", "1234567890123456.78", ""},
		{"(-1.5)::price", "decimal", "-1.50", ""},
		{"12345678901.5::numeric(38,18)", "decimal", "12345678901.5", ""},
		{"12345678901234567890123::numeric", "text", "12345678901234567890123", "too long"},
		{"'NaN'::numeric(5,2)", "float", "NaN", "holds NaN"},
		{"'2024-03-01 01:00+02'::timestamptz", "timestamp", "2024-02-29 23:00:00", ""},
		{"'1969-12-31'::date", "date", "1969-12-31", ""},
		{"'infinity'::date", "date", "9999-12-31", "infinity"},
		{"'1 day 1 hour'::interval", "interval", "25:00:00", ""},
		{"'a'::char(3)", "text", "a", ""},
		{`E'é\t\\N'::text`, "text", "é\t\\N", ""},
		{"'Bob'::citext", "text", "bob", ""},
		{"'09:30'::time", "interval", "09:30:00", ""},
		{"ARRAY['a', 'b c']", "text", `{a,"b c"}`, ""},
		{"point(1, 2)", "text", "369a154d5347e701", ""},
		{"'sad'::mood", "text", "sad", ""},
	}
	setup := "CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('sad'); CREATE DOMAIN price AS numeric(8,2);"
	for i, c := range cases {
		setup += fmt.Sprintf("CREATE TABLE t%d AS SELECT %s AS x; INSERT INTO t%[1]d VALUES (NULL);", i, c.given)
	}
	tables := list(t, testenv.NewDatabase(t, setup).URL.String()+"?timezone=Asia/Tokyo")
	for i, c := range cases {
		table, warnings, err := read(t, tables[fmt.Sprint("t", i)])
		if err != nil {
			t.Fatal(err)
		}
		v, said := table.Columns[0], strings.Join(warnings, "\n")
		if got := v.Value(0).String(); got != c.want || !strings.HasPrefix(c.kind, v.Type.Kind.String()) || v.Value(1).Valid || len(table.Columns) != 1 {
			t.Errorf("%s: got %s of type %s", c.given, got, v.Type)
		}
		if !strings.Contains(said, c.warning) {
			t.Errorf("%s: warned %q", c.given, said)
		}
	}
}

func TestOneSnapshot(t *testing.T) {
	db := testenv.NewDatabase(t, `
		CREATE TABLE a (x int, y int, PRIMARY KEY (y, x)); INSERT INTO a SELECT i, i FROM generate_series(1, 70000) i;
		CREATE TABLE b (p int, q int, FOREIGN KEY (q, p) REFERENCES a); CREATE TABLE c AS SELECT 1 AS x`)
	tables := list(t, db.URL.String())
	if key := tables["b"].Keys[0]; key.Table != "a" || !slices.Equal(key.Columns, []string{"q", "p"}) || !slices.Equal(key.References, []string{"y", "x"}) {
		t.Errorf("got the key %v", key)
	}
	db.Exec(t, "INSERT INTO b VALUES (1, 1); DELETE FROM a WHERE x > 69000; TRUNCATE c")
	for name, want := range map[string]int{"a": 70000, "b": 0} {
		if table, _, err := read(t, tables[name]); err != nil || table.Rows != want {
			t.Errorf("%s: got %v, want %d rows", name, err, want)
		}
	}
	if _, _, err := read(t, tables["c"]); err == nil || !strings.Contains(err.Error(), "truncated or rewritten") {
		t.Errorf("after TRUNCATE, got %v", err)
	}

	db.Exec(t, "BEGIN; LOCK b")
	if _, _, err := read(t, list(t, db.URL.String()+"?lock_timeout=20ms")["b"]); err == nil || !strings.Contains(err.Error(), "table b is locked") {
		t.Errorf("under a lock, got %v", err)
	}
}

func TestMalformedCopyIsRefused(t *testing.T) {
	row := "\x00\x01\x00\x00\x00\x08\x00\x00\x00\x00\x00\x00\x00\x07"
	whole := string(header) + row + "\xff\xff"
	for n := range len(whole) + 1 {
		d := newDecoder([]*attribute{{Base: "int8"}}, func(*column.Table, int64) error { return nil })
		_, err := d.Write([]byte(whole[:n]))
		if err = errors.Join(err, d.finish()); (err == nil) != (n == len(whole)) {
			t.Errorf("%d of %d bytes: got %v", n, len(whole), err)
		}
	}
}
