package input_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input"
)

// inFolder makes a new working directory with the given files.
func inFolder(t testing.TB, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for path, content := range files {
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func read(t testing.TB, source string, opts input.Options, how input.ReadOptions) (*column.Table, input.Report, error) {
	t.Helper()
	tables, err := input.Resolve([]string{source}, opts)
	if err != nil {
		return nil, input.Report{}, err
	}
	return tables[0].Read(t.Context(), how)
}

// dump writes each column as "name type: values", with " | " between columns.
func dump(table *column.Table) string {
	var columns []string
	for i, v := range table.Columns {
		text := fmt.Sprintf("%s %s:", table.Fields[i].Name, v.Type)
		for row := range table.Rows {
			if value := v.Value(row); value.Valid && v.Type.Kind == column.Text {
				text += fmt.Sprintf(" %q", value.Text)
			} else {
				text += " " + value.String()
			}
		}
		columns = append(columns, text)
	}
	return strings.Join(columns, " | ")
}

// outcome reads a source in blocks of several sizes, requires one result of
// them all, and returns it: the table or the error, and what was reported.
func outcome(t testing.TB, source string, opts input.Options) (result, said string) {
	t.Helper()
	for i, size := range []int{0, 1, 23} {
		table, report, err := read(t, source, opts, input.ReadOptions{BlockSize: size, GroupSize: size, Workers: i + 1})
		got := "error: " + filepath.ToSlash(fmt.Sprint(err))
		if err == nil {
			got = dump(table)
		}
		remarks := strings.Join(append(report.Detected, report.Warnings...), "\n")
		if i > 0 && (got != result || remarks != said) {
			t.Errorf("blocks of %d bytes give\n%s\n%s\nbut one block gives\n%s\n%s", size, got, remarks, result, said)
		}
		result, said = got, remarks
	}
	return result, said
}

// textCase is a file and how it reads. An error need only start as want does.
type textCase struct {
	name, file, text string
	opts             input.Options
	want             string
	says             string // part of the report; if empty, nothing may be reported
}

func check(t *testing.T, cases []textCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			if c.file == "" {
				c.file = "t.csv"
			}
			inFolder(t, map[string]string{c.file: c.text})
			expect(t, c.file, c.opts, c.want, c.says)
		})
	}
}

func expect(t *testing.T, source string, opts input.Options, want, says string) {
	t.Helper()
	got, said := outcome(t, source, opts)
	if got != want && (!strings.HasPrefix(want, "error: ") || !strings.HasPrefix(got, want)) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if !strings.Contains(said, says) || says == "" && said != "" {
		t.Errorf("the report says %q, want %q", said, says)
	}
}
