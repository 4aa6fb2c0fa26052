package input_test

import (
	"bytes"
	"compress/gzip"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/input"
)

const (
	clean     = "id,city\n1,Oslo\n2,Zürich\n"
	cleanDump = `id integer: 1 2 | city text: "Oslo" "Zürich"`
)

func gzipped(t testing.TB, text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	if _, err := w.Write([]byte(text)); err != nil || w.Close() != nil {
		t.Fatal("cannot compress")
	}
	return out.String()
}

func TestUntidyFiles(t *testing.T) {
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(clean)
		return text
	}
	cases := []textCase{
		{name: "clean", text: clean},
		{name: "no last newline", text: strings.TrimSpace(clean)},
		{name: "gzip", file: "T.CSV.GZ", text: gzipped(t, clean[:9]) + gzipped(t, clean[9:])},
		{name: "zstd", file: "t.csv.zst", text: string(zstd.EncodeTo(nil, []byte(clean)))},
		{name: "semicolons", text: with(",", ";"), says: "semicolons"},
		{name: "tabs", text: with(",", "\t"), says: "tabs"},
		{name: "pipes", file: "t.dat", text: with(",", "|"), says: "pipes"},
		{name: "commas in a tsv", file: "t.tsv", text: clean},
		{name: "given delimiter", text: with(",", "^"), opts: input.Options{Delimiter: "^"}},
		{name: "sep line", text: "sep=:\n" + with(",", ":")},
		{name: "spaces", text: with(",", ", ", "Oslo", `"Oslo"`), says: "spaces around"},
		{name: "CRLF", text: with("\n", "\r\n")},
		{name: "CR", text: with("\n", "\r"), says: "CR line ends"},
		{name: "BOM", text: "\ufeff" + clean},
		{name: "UTF-16", text: utf16(unicode.LittleEndian, unicode.UseBOM), says: "UTF-16"},
		{name: "UTF-16 with no mark", text: utf16(unicode.BigEndian, unicode.IgnoreBOM), says: "UTF-16"},
		{name: "Windows-1252", text: with("ü", "\xfc"), says: "Windows-1252"},
		{name: "given encoding", text: with("ü", "\x9f"), opts: input.Options{Encoding: "macintosh"}},
		{name: "title", text: "Cities of 2024\n" + clean, says: "starts on line 2"},
		{name: "padded title", text: "Cities;\n;\n" + with(",", ";"), says: "starts on line 3"},
		{name: "comments", text: "# made by \"me\n# on 1 May, at noon\n" + with("2,", "# more\n2,"), says: "starts on line 3"},
		{name: "header in a comment", text: "# Nodes: 2\n# " + clean, says: "starts on line 2"},
		{name: "skip", text: "a,b\n" + clean, opts: input.Options{Skip: new(1)}},
		{name: "blank lines", text: "\n" + with("\n", "\n\n  \n")},
		{name: "padding rows", text: clean + ",\n,\n", opts: input.Options{EmptyRows: "skip"}},
		{name: "skip empty rows", text: with("2,", ",\n2,"), opts: input.Options{EmptyRows: "skip"}},
		{name: "last separator", text: with("\n", ",\n"), says: "ends each line"},
		{name: "last separator of rows", text: with("o\n", "o,\n", "h\n", "h,\n"), says: "ends each line"},
		{name: "other quote", text: with("Oslo", "'Oslo'"), opts: input.Options{Quote: "'"}},
		{name: "JSON Lines", file: "t.jsonl", text: `{"id":1,"city":"Oslo"}` + "\r\n\n" + `{ "city" : "Z\u00fcrich", "id": 2 }`},
	}
	for i := range cases {
		cases[i].want = cleanDump
	}
	check(t, cases)
}

func TestCleanFilesReadAsWritten(t *testing.T) {
	check(t, []textCase{
		{name: "quotes", text: "a,b\n\"x,\"\"y\"\"\n\",5\" disk\n", want: `a text: "x,\"y\"\n" | b text: "5\" disk"`},
		{name: "backslashes", text: "a,b\n\"C:\\\",D:\\new\\\n", want: `a text: "C:\\" | b text: "D:\\new\\"`},
		{name: "other delimiters in values", text: "a,b\nx;y;z,p|q\nx;y;z,p|q\n", want: `a text: "x;y;z" "x;y;z" | b text: "p|q" "p|q"`},
		{name: "one column of lists", text: "all tags\na|b\nc|d\n", want: `all tags text: "a|b" "c|d"`},
		{name: "one column of words", file: "t.txt", text: "full name\nAnn Lee\n", want: `full name text: "Ann Lee"`},
		{name: "leading spaces", text: "a,b\n1, x\n", want: `a integer: 1 | b text: " x"`},
		{name: "spaces in every row", text: "a,b\n1, x\n2, y\n", want: `a integer: 1 2 | b text: " x" " y"`, says: "a space before every value"},
		{name: "one name", text: "a,\nx,y\nu,v\n", want: `a text: "x" "u" | column2 text: "y" "v"`, says: "if it is a title, set --skip 1"},
		{name: "hash in a name", text: "# of items,b\n1,x\n", want: `# of items integer: 1 | b text: "x"`},
		{name: "hash in values", text: "#,colour\n#1,#fff\n#2,red\n", want: `# text: "#1" "#2" | colour text: "#fff" "red"`},
		{name: "NULL in one column", text: "k\n1\n\n2\n\n", want: "k integer: 1 NULL 2 NULL"},
		{name: "NULL as the last row", text: "k\n1\n\n", want: "k integer: 1 NULL", says: "--empty-rows skip"},
		{name: "rows of NULLs", text: "a,b\n,1\n2,\n,\n,\n", want: "a integer: NULL 2 NULL NULL | b integer: 1 NULL NULL NULL"},
		{name: "NULLs sorted last", text: "a,b\n1,2\n,\n,\n", want: "a integer: 1 NULL NULL | b integer: 2 NULL NULL", says: "--empty-rows skip"},
		{name: "row of NULLs among others", text: "a,b\n1,1\n,\n2,2\n", want: "a integer: 1 NULL 2 | b integer: 1 NULL 2", says: "--empty-rows skip"},
		{name: "a name like a boolean", text: "f\ntrue\n", want: "f boolean: true"},
		{name: "years as names", text: "land,2023,2024\nNO,5,6\n", want: `land text: "NO" | 2023 integer: 5 | 2024 integer: 6`, says: "--no-header"},
		{name: "dates as names", text: "land,2024-01-01\nNO,5\n", want: `land text: "NO" | 2024-01-01 integer: 5`},
	})
}

func TestHeaders(t *testing.T) {
	check(t, []textCase{
		{name: "none", text: "1,a\n2,b\n", want: `column1 integer: 1 2 | column2 text: "a" "b"`, says: "looks like data"},
		{name: "none by flag", text: "a\nb\n", opts: input.Options{NoHeader: true}, want: `column1 text: "a" "b"`},
		{name: "one by flag", text: "7\n8\n", opts: input.Options{Header: true}, want: "7 integer: 8"},
		{name: "tbl", file: "t.tbl", text: "1|a, b|\n2||\n", want: `column1 integer: 1 2 | column2 text: "a, b" NULL`, says: "ends each line"},
		{name: "edge list", file: "t.txt", text: "# from to\n1 2\n3  4\n", want: "from integer: 1 3 | to integer: 2 4", says: "spaces"},
		{name: "names", text: ",a,a,a_2\n1,2,3,4\n", want: "column1 integer: 1 | a integer: 2 | a_3 integer: 3 | a_2 integer: 4", says: "numbered"},
	})
}

func TestEscapes(t *testing.T) {
	check(t, []textCase{
		{name: "in quotes", text: "a,b\n\"say \\\"x\\\", \\\\\",y\\\n", want: `a text: "say \"x\", \\" | b text: "y\\"`, says: "backslash"},
		{name: "everywhere", text: "a,b\nx\\,y,\\N\nz\\\nz,1\n", want: `a text: "x,y" "z\nz" | b integer: NULL 1`, says: "backslash"},
		{name: "by flag", text: "a\nx\\ty\n", opts: input.Options{Escape: "all"}, want: `a text: "x\ty"`},
		{name: "no quotes", text: "a\n\"Al\" Jo\n", opts: input.Options{Quote: "none"}, want: `a text: "\"Al\" Jo"`},
	})
}

func TestJSONLines(t *testing.T) {
	check(t, []textCase{
		{
			name: "types", file: "t.ndjson",
			text: `{"n":1,"s":"1","d":"2024-01-31"}` + "\n{}\n" + `{"n":NaN,"s":"","d":null,"o":{"a": [1, "} "]},"b":true}`,
			want: `n float: 1 NULL NaN | s text: "1" NULL "" | d date: 2024-01-31 NULL NULL | o text: NULL NULL "{\"a\":[1,\"} \"]}" | b boolean: NULL NULL true`,
		},
		{name: "mixed", file: "t.jsonl", text: `{"x":1.50}` + "\n" + `{"x":"a"}`, want: `x text: "1.50" "a"`},
		{name: "broken", file: "t.jsonl", text: "{}\n{\"x\":\n", want: "error: t.jsonl:2: unexpected end of JSON input; JSON Lines has"},
		{name: "array", file: "t.json", text: `[{"x":1}]`, want: "error: t.json:1: the line is not an object"},
	})
}

func TestErrors(t *testing.T) {
	long := clean + strings.Repeat("3,Bern\n", 50)
	packed := gzipped(t, long)
	check(t, []textCase{
		{name: "long row", text: "id,city\n2,Paris,TX\n", want: `error: t.csv:2: 3 fields, but the header has 2; quote values that contain ",", or set --delimiter`},
		{name: "title above text", text: "Cities\nland,city\nNO,Oslo\n", want: `error: t.csv:2: 2 fields, but the header has 1; quote values that contain ",", or set --delimiter; if the table starts on line 2, set --skip 1`},
		{name: "titles with commas", text: "Cities, all\nMay\na,b,c\n1,2,3\n4,5,6\n", want: "error: t.csv:2: 1 field, but the header has 2; complete or remove the row, or set --delimiter; if the table starts on line 3, set --skip 2"},
		{name: "long rows", text: "a,b\nx,y,z\nx,y,z\n", want: "error: t.csv:2: 3 fields"},
		{name: "long row like a header", text: "a,b\nx,y,z\n1,2,3\n", want: "error: t.csv:2: 3 fields"},
		{name: "short row", text: "a,b\n\"x\n\",1\n2\n3,4,5\n", want: "error: t.csv:4: 1 field, but the header has 2; complete"},
		{name: "ragged with a backslash", text: "a,b\n1,x\\y,2\n", want: "error: t.csv:2: 3 fields"},
		{name: "unclosed quote", text: clean + "3,\"Bern\n4,Rome\n", want: "error: t.csv:4: a quote is never closed; close it, or set --quote none"},
		{name: "unclosed header", text: "\"a,b\n1,2\n", want: "error: t.csv:1: a quote is never closed"},
		{name: "text after a quote", text: clean + "3,\"a\"b\n", want: "error: t.csv:4: text follows a closing quote"},
		{name: "truncated gzip", file: "t.csv.gz", text: packed[:len(packed)-4], want: "error: t.csv.gz:54: the gzip data is truncated"},
		{name: "gzip header", file: "t.csv.gz", text: packed[:5], want: "error: t.csv.gz: the gzip data is truncated"},
		{name: "two encodings", text: clean + "3,K\xf6ln\n", want: "error: t.csv:4: byte 0xF6 is not UTF-8"},
		{name: "workbook", text: "PK\x03\x04...", want: "error: t.csv: the file is a zip archive"},
		{name: "empty", text: "", want: "error: t.csv: it is empty"},
		{name: "not Parquet", file: "t.parquet", text: clean, want: "error: t.parquet: cannot read the file as Parquet"},
		{name: "flag", text: clean, opts: input.Options{DateOrder: "us"}, want: `error: --date-order does not take "us"; give one of: dmy mdy ymd`},
	})
}

func TestLimits(t *testing.T) {
	files := map[string]string{"wide.csv": strings.Repeat("a,", 20_000) + "a\n"}
	if !testing.Short() {
		files["long.csv"] = clean + strings.Repeat("3,Bern\n", 300) + "4," + strings.Repeat("x", 65<<20)
	}
	inFolder(t, files)
	for name := range files {
		if _, _, err := read(t, name, input.Options{}, input.ReadOptions{}); fault.CodeOf(err) != fault.Limit {
			t.Errorf("%s: got %v, want a limit", name, err)
		}
	}
}

// Detection sees only the start of a file; these surprises come after it.
func TestLateSurprises(t *testing.T) {
	start := "id,city\n" + strings.Repeat("1,Oslo\n", 30_000)
	for last, want := range map[string]string{
		"x,K\xf6ln":       `id text: "x" | city text: "Köln"`,
		`2,"a \"b\", c"`:  `id integer: 2 | city text: "a \"b\", c"`,
		"2.5,\"a\n#b\r\"": `id decimal(1): 2.5 | city text: "a\n#b\r"`,
	} {
		inFolder(t, map[string]string{"t.csv": start + last})
		table, _, err := read(t, "t.csv", input.Options{}, input.ReadOptions{BlockSize: 50_000})
		if err != nil {
			t.Fatal(err)
		}
		if got := dump(table.Slice(30_000, table.Rows)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// readAnything requires that text gives no panic, and one result in blocks of any size.
func readAnything(t *testing.T, text string) {
	var first string
	for _, size := range []int{0, 3} {
		table, _, err := read(t, "t=-", input.Options{Stdin: strings.NewReader(text)}, input.ReadOptions{BlockSize: size})
		got := "an error"
		if err == nil {
			got = dump(table)
		}
		if size > 0 && got != first {
			t.Fatalf("%q: small blocks give %s, but one block gives %s", text, got, first)
		}
		first = got
	}
}

func TestRandomFiles(t *testing.T) {
	pieces := []string{
		",", ",", ";", "\t", "|", " ", "\n", "\n", "\n", "\r", `"`, `\`, "#", "# ", "a", "1", "2", ".", "-", "1/2/24", "\xfc", "\x00", "{}", "sep=",
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		var text strings.Builder
		for range random.IntN(16) {
			text.WriteString(pieces[random.IntN(len(pieces))])
		}
		readAnything(t, text.String())
	}
}

func FuzzRead(f *testing.F) {
	f.Add("t\n\na; b;\n1,5; 01/02/24;\n;;\n")
	f.Fuzz(readAnything)
}
