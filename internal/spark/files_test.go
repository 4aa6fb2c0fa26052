package spark

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input"
)

func TestFoldersBecomeTables(t *testing.T) {
	const root = "s3a://lake/a b"
	for files, want := range map[string]string{
		"x.csv.gz y.parquet/part-0.snappy.parquet notes.md README.txt": "x csv /x.csv.gz map[]; y parquet /y.parquet map[mergeSchema:false]",
		"part-0.parquet part-1.parquet":                                "a b parquet  map[mergeSchema:true]",
		"day=1/0.jsonl day=2/0.jsonl":                                  "a b json  map[mode:FAILFAST]",
		"t%5B1%5D/a/0.tsv t%5B1%5D/b/0.tsv t%5B1%5D/LICENSE":           `t[1] csv /t\[1\] map[pathGlobFilter:{*.tsv} recursiveFileLookup:true]`,
		"_delta_log/0.json 0.parquet 1.parquet":                        "a b delta  map[]",
		"d/_delta_log/0.json i/metadata/v1.metadata.json i/data/0.orc": "d delta /d map[]; i iceberg /i map[]",
		".hoodie/hoodie.properties 0.parquet":                          "a b hudi  map[]",
		"db/d/_delta_log/0.json db/d/0.parquet":                        "d is a table of its own",
		"t/0.csv t/1.parquet":                                          "different formats",
		"t/day=1/0.csv t/old/0.csv":                                    "both KEY=VALUE folders and others",
		"notes.md":                                                     "no data files",
	} {
		var uris, got []string
		for name := range strings.FieldsSeq(files) {
			uris = append(uris, "s3a://lake/a%20b/"+name)
		}
		tables, err := newListing(root, uris).tables(root)
		if err != nil {
			if !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %s", files, err, want)
			}
			continue
		}
		for _, table := range tables {
			got = append(got, fmt.Sprintf("%s %s %s %v", table.Name, table.layout.Format, strings.TrimPrefix(table.Path, root), table.layout.Options))
		}
		if strings.Join(got, "; ") != want {
			t.Errorf("%s: got %q, want %s", files, got, want)
		}
	}
}

// TestSourcesThatNeedNoServer has a cluster that cannot connect.
func TestSourcesThatNeedNoServer(t *testing.T) {
	c := &Cluster{}
	c.Close()
	for source, want := range map[string]string{
		"sales.orders": `orders ["sales" "orders"]`, "o=`a.b`.`c``d`": "o [\"a.b\" \"c`d\"]", "a..b": "not the name of a table", "t=sales.*": "without NAME=",
		"t=-": "standard input", "postgres:///shop": "PostgreSQL URL", "=x": "lacks a name", "s3a://lake/*.csv": "a glob needs a table name",
		"s3a://key:hunter2@lake/t": "must not hold a password",
	} {
		tables, err := c.Open(t.Context(), []string{source}, input.Options{})
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%s %q", tables[0].Name, tables[0].Identifier)
		}
		if !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: got %s, want %s", source, got, want)
		}
	}
}

func TestTextThatSparkWouldMisread(t *testing.T) {
	for text, want := range map[string]string{
		"Sales report\n\nid,total\n1,2\n3,4\n": "its rows start on line 4", "city\nK\xf6ln\n": "not text in UTF-8", "": "empty",
	} {
		table := &Table{layout: &layout{first: "t.csv"}}
		if _, _, err := table.dialectOf([]byte(text), true); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestTypesOfText(t *testing.T) {
	for _, c := range []struct {
		declared     column.Kind
		seen         forms
		whole, scale int
		want         string
	}{
		{want: "null"},
		{seen: markerForm, want: "text"},
		{seen: specialForm, want: "text"},
		{seen: integerForm | markerForm, whole: 19, want: "integer"},
		{seen: integerForm | paddedForm, want: "text"},
		{seen: integerForm | fractionForm, whole: 9, scale: 6, want: "decimal(6)"},
		{seen: fractionForm, whole: 10, scale: 6, want: "float"},
		{seen: integerForm | specialForm, want: "float"},
		{seen: dateForm | timestampForm, want: "timestamp"},
		{seen: dateForm | integerForm, want: "text"},
		{seen: trueForm | terseForm, want: "text"},
		{seen: trueForm | falseForm | terseForm, want: "boolean"},
		{declared: column.Int, seen: integerForm | paddedForm, want: "integer"},
		{declared: column.Int, seen: integerForm | otherForm, want: "refused"},
		{declared: column.Date, seen: markerForm, want: "date"},
		{declared: column.Text, seen: integerForm, want: "text"},
	} {
		decided, ok := (&textRules{declared: c.declared.Type()}).decide(c.seen, c.whole, c.scale)
		got := decided.String()
		if !ok {
			got = "refused"
		}
		if got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestUploadsAreCutBySize(t *testing.T) {
	table := &column.Table{}
	table.Add("k", column.Repeat(column.TextValue("12"), 7)) // of 10 bytes each
	for rows, want := range map[int]string{0: "[0]", 3: "[3]", 7: "[3 3 1]"} {
		var sizes []int
		for _, piece := range chunks(table.Slice(0, rows), 30) {
			sizes = append(sizes, piece.Rows)
		}
		if fmt.Sprint(sizes) != want {
			t.Errorf("%d rows: got %v, want %s", rows, sizes, want)
		}
	}
}
