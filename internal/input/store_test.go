package input_test

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spill"
)

// Each file's last row changes types that were already written to disk.
func TestStoreOnDiskEqualsRead(t *testing.T) {
	type row struct {
		Count *uint64 `parquet:"count,optional"`
		City  *string `parquet:"city,optional,dict"`
		Note  string  `parquet:"note"`
		Flag  bool    `parquet:"flag"`
	}
	var rows []row
	text, lines := "amount,code,day,late\n", ""
	for i := range 3000 {
		text += fmt.Sprintf("%d,%d,1/2/20%02d,\n", i, i, i%100)
		lines += fmt.Sprintf(`{"n": %d}`+"\n", i)
		if rows = append(rows, row{Note: fmt.Sprint("note ", i), Flag: i%3 == 0}); i%7 > 0 {
			rows[i].Count, rows[i].City = new(uint64(i)), new(fmt.Sprint("city ", i%11))
		}
	}
	files := map[string]string{
		"t.csv": text + "0.5,x,30/2/2020,NULL\n", "u.csv": text + "0.5,1,30/1/2020,7\n", "t.jsonl": lines + `{"n": 1e30, "late": "x"}`,
		"t.parquet": parquetOf(t, append(rows, row{Count: new(uint64(1 << 63))}), parquet.PageBufferSize(700)),
	}
	inFolder(t, files)
	t.Setenv("TMPDIR", t.TempDir())
	for name, content := range files {
		want, wantReport, err := read(t, name, input.Options{}, input.ReadOptions{})
		must(t, err)
		for _, source := range []string{"t=" + name, "t=-"} {
			space := spill.NewSpace(16 << 10)
			tables, err := input.Resolve([]string{source}, input.Options{Stdin: strings.NewReader(content)})
			must(t, err)
			tables[0].SpoolIn(space)
			stored, report, err := tables[0].Store(t.Context(), space, input.Within(space.Limit()))
			must(t, err)
			got, err := stored.Join(t.Context())
			must(t, err)
			if dump(got) != dump(want) || !maps.Equal(stored.Lengths, input.Lengths(want)) || len(report.Warnings) != len(wantReport.Warnings) {
				t.Errorf("%s as %s: got %v, %v, %v; want %v, %v", name, source, got.Fields, stored.Lengths, report, want.Fields, wantReport)
			}
			if !stored.Spilled() || stored.Chunks() < 5 {
				t.Errorf("%s as %s is in %d chunks, and on disk: %t", name, source, stored.Chunks(), stored.Spilled())
			}
			must(t, space.Close())
		}
	}
	if left, _ := os.ReadDir(os.TempDir()); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}
