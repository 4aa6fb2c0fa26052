package dataset

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spill"
	"github.com/cardctl/cardctl/internal/sql"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// surveyed returns a set of one table t(x, y), whose schema alone is known, and
// a count of the passes over it.
func surveyed(t *testing.T) (s *Set, path string, passes *int) {
	t.Helper()
	path, passes = filepath.Join(t.TempDir(), "t.csv"), new(int)
	check(t, os.WriteFile(path, []byte("x,y\n1,a\n2.5,b\n"), 0o600))
	sources, err := input.Resolve([]string{path}, input.Options{})
	check(t, err)
	s = New(spill.NewSpace(0), FromSource(sources[0], Observer{Read: func(string, input.Report) { *passes++ }}))
	_, err = s.Survey(t.Context(), func(string) bool { return false })
	check(t, err)
	return s, path, passes
}

func TestSurveyAgreesWithRead(t *testing.T) {
	s, _, passes := surveyed(t)
	records, err := s.Records(t.Context(), s.Names())
	check(t, err)
	for range 2 {
		whole, err := s.Whole(t.Context(), "t")
		check(t, err)
		if !slices.Equal(whole.Fields, records[0].Fields) || whole.Rows != records[0].Rows || *passes != 2 {
			t.Errorf("read %v in %d passes, but surveyed %v", whole.Schema, *passes, records[0])
		}
	}
}

func TestChangeAfterSurveyIsRefused(t *testing.T) {
	s, path, _ := surveyed(t)
	check(t, os.WriteFile(path, []byte("other\n1\n"), 0o600))
	_, err := s.Whole(t.Context(), "t")
	if _, ok := errors.AsType[*ReadError](err); !ok {
		t.Errorf("got %v", err)
	}
}

func TestQueryOnRecordedTableReadsOnlyItsColumns(t *testing.T) {
	s, _, _ := surveyed(t)
	records, err := s.Records(t.Context(), s.Names())
	check(t, err)
	s = New(spill.NewSpace(0), FromRecord(records[0], Observer{}))
	statement, err := s.Bind(t.Context(), "SELECT * FROM t WHERE y = 'a'", sql.Options{})
	check(t, err)
	tables, err := s.Chunked(t.Context(), statement.Query)
	check(t, err)
	if got := tables["t"].Schema().Names(); !slices.Equal(got, []string{"y"}) {
		t.Errorf("read %v", got)
	}
}

func TestExcerptsThinOnlyWhatDoesNotFit(t *testing.T) {
	table := func(name string, rows int) *Table {
		t := &column.Table{Schema: column.Schema{Name: name}}
		t.Add("x", &column.Vector{Type: column.Int.Type(), Ints: make([]int64, rows)})
		return FromMemory(t)
	}
	const limit, large, small = 64 << 20, 1_000_000, 1000
	excerpts, rows, err := New(spill.NewSpace(limit), table("large", large), table("small", small)).Excerpts(t.Context())
	check(t, err)
	if n := excerpts[0].Rows; rows != large+small || excerpts[1].Rows != small || n < large/10 || n > large/4 {
		t.Errorf("of %d rows, the excerpts have %d and %d", rows, n, excerpts[1].Rows)
	}
}
