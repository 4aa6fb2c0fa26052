package input_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/input"
)

func TestResolve(t *testing.T) {
	inFolder(t, map[string]string{
		"db/Orders.CSV.gz": "", "db/items/1.parquet": "", "db/v1.2.snappy.parquet": "", "db/README.txt": "", "db/notes.md": "",
		"db/_tmp/x.csv": "", "db/.x.csv": "", "db/docs/a.md": "",
		"hive/year=1/a.csv": "", "spark.parquet/part-0.parquet": "", "twice/a.csv": "", "twice/A.tsv": "", "a=b.csv": "",
		"lake/t/_delta_log/0.json": "", "lake/t/0.parquet": "", "ice/metadata/v1.metadata.json": "", "ice/data/0.parquet": "",
	})
	for sources, want := range map[string]string{
		"db":                  "Orders items v1.2",
		"hive spark.parquet":  "hive spark",
		"a=b.csv x=db/*.gz":   "a=b x",
		"twice":               `twice/A.tsv and twice/a.csv both give the table "a"; name one`,
		"missing.csv":         "missing.csv: ",
		"t=db/*.tsv":          "db/*.tsv: no file matches",
		"db/*.gz":             "db/*.gz: a glob needs a table name",
		"db/docs":             "db/docs: the folder has no data files",
		"-":                   "standard input needs a table name",
		"a=- b=-":             `tables "a" and "b" both read standard input`,
		"t=s3://bucket/k=1/a": "s3:// paths are not supported",
		"lake":                "lake/t: a Delta table is not supported",
		"t=lake/t/*.parquet":  "lake/t: a Delta table is not supported",
		"ice":                 "ice: an Iceberg table is not supported",
	} {
		tables, err := input.Resolve(strings.Fields(sources), input.Options{})
		var names []string
		for _, table := range tables {
			names = append(names, table.Name)
		}
		if got := strings.Join(names, " "); got != want && (err == nil || !strings.HasPrefix(filepath.ToSlash(err.Error()), want)) {
			t.Errorf("%s: got %q and %v, want %s", sources, got, err, want)
		}
	}
}

func TestParts(t *testing.T) {
	inFolder(t, map[string]string{
		"t/day=2024-01-31/land=N%2FO/a.csv":                       "id,x\n1,7\n",
		"t/day=2024-02-01/land=__HIVE_DEFAULT_PARTITION__/b.csv":  "X,ID,extra\na,2.5,true\n",
		"t/day=2024-02-01/land=__HIVE_DEFAULT_PARTITION__/c.csv":  "",
		"t/day=2024-02-01/land=__HIVE_DEFAULT_PARTITION__/_d.csv": "bad\n",
		"marks/a.csv": "id;x\n1;1,5\n", "marks/b.csv": "id;x\n2;7\n", "marks/c.csv": "id;x\n3;1.000,25\n",
		"mixed/a.csv": "id;x\n1;1,5\n", "mixed/b.csv": "id,x\n2,2.5\n",
	})
	const want = `id decimal(1): 1.0 2.5 | x text: "7" "a" | day date: 2024-01-31 2024-02-01 | land text: "N/O" NULL | extra boolean: NULL true`
	for _, source := range []string{"t", "t=t/*/*/*.csv", "t=t/day=*"} {
		expect(t, source, input.Options{}, want, `column "extra" is missing from some files`)
	}
	expect(t, "t=marks", input.Options{}, "id integer: 1 2 3 | x decimal(2): 1.50 7.00 1000.25", "and 2 more: separated by semicolons")
	expect(t, "t=mixed", input.Options{}, `id integer: 1 2 | x text: "1,5" "2.5"`, "written in several ways")
}

func TestSchema(t *testing.T) {
	inFolder(t, map[string]string{
		"s.sql": `CONNECT TO x; -- create table no (
			CREATE TABLE public.PART (P_ID integer NOT NULL, zip char(5), price DECIMAL(15,2), sold boolean, day date, PRIMARY KEY (p_id));
			CREATE INDEX i ON part (zip); create table other (a text)`,
		"bad.sql":        "CREATE TABLE a (x int);\nCREATE TABLE b (x int,,);",
		"a/part.tbl":     "007|123|5|Y||\n",
		"b/part.csv":     "ZIP,p_id,price,sold,day\n123,7,5,1,\n",
		"c/part.csv":     "7,123,5,t,\n",
		"wrong/part.csv": "7,123,5,t,\n8,123,five,t,\n",
		"short/part.csv": "7,123\n",
		"stranger.csv":   "a\n1\n",
	})
	opts := input.Options{Schema: "s.sql"}
	const rest = " | price decimal(2): 5.00 | sold boolean: true | day date: NULL"
	expect(t, "a", opts, `p_id integer: 7 | zip text: "123"`+rest, "ends each line")
	expect(t, "b", opts, `zip text: "123" | p_id integer: 7`+rest, "")
	expect(t, "c", opts, `p_id integer: 7 | zip text: "123"`+rest, "")
	expect(t, "wrong", opts, `error: wrong/part.csv:2: column "price": "five" is not of type decimal`, "")
	expect(t, "short", opts, "error: short/part.csv:1: 2 fields, but the table in --schema has 5", "")
	expect(t, "stranger.csv", opts, "error: s.sql: no CREATE TABLE statement names a source", "")
	expect(t, "a", input.Options{Schema: "bad.sql"}, "error: bad.sql:2: syntax error", "")
}

func resolveOne(t *testing.T, source string, opts input.Options) input.Table {
	t.Helper()
	tables, err := input.Resolve([]string{source}, opts)
	if err != nil {
		t.Fatal(err)
	}
	return tables[0]
}

func throughJSON(t *testing.T, table input.Table) (out input.Table) {
	t.Helper()
	data, err := json.Marshal(table)
	if err != nil || json.Unmarshal(data, &out) != nil {
		t.Fatalf("%s: %v", data, err)
	}
	return out
}

func TestTableOutlivesItsProcess(t *testing.T) {
	inFolder(t, map[string]string{"[x]/t/a.csv": "a^b\n1^-\n"})
	t.Chdir("[x]")
	table := throughJSON(t, resolveOne(t, "t=t/*.csv", input.Options{Delimiter: "^", Null: []string{"-"}}))
	t.Chdir("..")
	before, _ := table.Stamp()
	if again, err := table.Stamp(); err != nil || again != before {
		t.Fatalf("the stamp changed by itself: %v", err)
	}
	if err := os.WriteFile("[x]/t/b.csv", []byte("a^b\n2^3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if after, _ := table.Stamp(); after == before {
		t.Error("a new part left the stamp as it was")
	}
	got, _, err := table.Read(t.Context(), input.ReadOptions{})
	if err != nil || dump(got) != "a integer: 1 2 | b integer: NULL 3" {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestStandardInput(t *testing.T) {
	table := resolveOne(t, "t=-", input.Options{Stdin: strings.NewReader(gzipped(t, clean))})
	for range 2 {
		if got, _, err := table.Read(t.Context(), input.ReadOptions{}); err != nil || dump(got) != cleanDump {
			t.Fatalf("got %v, %v", got, err)
		}
	}
	if _, _, err := throughJSON(t, table).Read(t.Context(), input.ReadOptions{}); !strings.Contains(fmt.Sprint(err), "cannot be read again") {
		t.Errorf("a stored pipe gives %v", err)
	}
}

func TestChosenColumns(t *testing.T) {
	inFolder(t, map[string]string{"t.csv": "a,open,A\n1,01/02/2024,3\n"})
	for want, columns := range map[string][]string{"a integer: 1 | A integer: 3": {"A", "a"}, "A integer: 3": {"A"}, "": {}} {
		table, _, err := read(t, "t.csv", input.Options{}, input.ReadOptions{Columns: columns})
		if err != nil || dump(table) != want || table.Rows != 1 {
			t.Errorf("%q: got %v, %v", columns, table, err)
		}
	}
	if _, _, err := read(t, "t.csv", input.Options{}, input.ReadOptions{Columns: []string{"b"}}); fault.CodeOf(err) != fault.UnknownColumn {
		t.Errorf("an unknown column gives %v", err)
	}
}

type sink struct {
	chunks []*column.Table
	resets int
}

func (s *sink) Add(chunk *column.Table) error {
	s.chunks = append(s.chunks, chunk)
	return nil
}

func (s *sink) Reset() error {
	s.chunks, s.resets = nil, s.resets+1
	return nil
}

func TestScan(t *testing.T) {
	const text = "a,b\n1,1.0\n2.5,x\n"
	inFolder(t, map[string]string{"t.csv": text})
	table := resolveOne(t, "t.csv", input.Options{})
	var s sink
	var done int64
	layout, _, err := table.Scan(t.Context(), input.ReadOptions{BlockSize: 1, Progress: func(n, _ int64) { done = n }}, &s)
	if err != nil || len(s.chunks) != 2 || s.resets != 1 || done != int64(len(text)) {
		t.Fatalf("%d chunks, %d resets, %d bytes, %v", len(s.chunks), s.resets, done, err)
	}
	if got := dump(layout.Settle(s.chunks[0])); got != `a decimal(1): 1.0 | b text: "1.0"` {
		t.Errorf("the first chunk is %s", got)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if _, _, err := table.Scan(ctx, input.ReadOptions{BlockSize: 1, Progress: func(_, _ int64) { cancel() }}, &s); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled scan gives %v", err)
	}
}
