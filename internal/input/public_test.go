package input_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/testenv"
)

func publicFiles(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(testenv.Shared(t, "data", "formats"), pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no file matches %s: %v", pattern, err)
	}
	return paths
}

func mustRead(t *testing.T, path string) *column.Table {
	t.Helper()
	table, _, err := read(t, path, input.Options{}, input.ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func TestCSVSpectrum(t *testing.T) {
	for _, path := range publicFiles(t, "csv-spectrum/csvs/*.csv") {
		table := mustRead(t, path)
		var want []map[string]string
		data, err := os.ReadFile(filepath.Join(path, "..", "..", "json", table.Name+".json"))
		if err != nil || json.Unmarshal(data, &want) != nil || len(want) != table.Rows {
			t.Fatalf("%s: %d rows for %d: %v", path, table.Rows, len(want), err)
		}
		for row, fields := range want {
			for name, text := range fields {
				// Some copies of the corpus have lost the CR inside a value.
				text = strings.ReplaceAll(text, "\r", "")
				if got := table.Column(name).Value(row); strings.ReplaceAll(got.String(), "\r", "") != text && (got.Valid || text != "") {
					t.Errorf("%s: row %d of %s is %q, want %q", path, row, name, got, text)
				}
			}
		}
	}
}

func TestParquetCorpus(t *testing.T) {
	for _, path := range publicFiles(t, "parquet-testing/data/*.parquet") {
		table := mustRead(t, path)
		answers := strings.TrimSuffix(path, ".parquet") + "_expect.csv"
		if _, err := os.Stat(answers); err != nil {
			continue
		}
		want := mustRead(t, answers)
		for i, v := range want.Columns {
			for row := range want.Rows {
				if got := table.Columns[i].Value(row); got.String() != v.Value(row).String() {
					t.Fatalf("%s: row %d of %s is %s, want %s", path, row, want.Fields[i].Name, got, v.Value(row))
				}
			}
		}
	}
}

func TestPublicTables(t *testing.T) {
	for folder, want := range map[string]int{"flights": 367_687, "stats": 224_286, "baseball": 409_068, "graphs": 99_772} {
		if testing.Short() && folder != "graphs" {
			continue
		}
		tables, err := input.Resolve([]string{testenv.Shared(t, "data", folder)}, input.Options{})
		if err != nil {
			t.Fatal(err)
		}
		rows := 0
		for _, table := range tables {
			rows += mustRead(t, table.Path).Rows
		}
		if rows != want {
			t.Errorf("%s has %d rows, want %d", folder, rows, want)
		}
	}
}
