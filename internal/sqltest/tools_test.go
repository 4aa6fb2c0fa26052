package sqltest

import (
	"errors"
	"os"
	"regexp"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/sqltext"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/workload"
	"github.com/cardctl/cardctl/plugins/auto"
)

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Each statement gets PostgreSQL's answer from exact, and from the server when it is
// written back as SQL. The bounds that auto proves from a small sample hold it.
func TestStatementsAsToolsWriteThem(t *testing.T) {
	setup, err := os.ReadFile("testdata/shop.sql")
	ok(t, err)
	ctx, db := t.Context(), testenv.NewDatabase(t, "SET jit = off;"+string(setup))
	file, err := os.Open("testdata/written.sql")
	ok(t, err)
	defer func() { _ = file.Close() }()
	statements, err := workload.Read("written.sql", file)
	ok(t, err)

	data, err := host.FromSources(ctx, []string{db.URL.String()}, host.SourceOptions{}, host.Observer{})
	ok(t, err)
	defer data.Close()
	var all host.Workload
	for _, s := range statements {
		all.SQL = append(all.SQL, s.SQL)
	}
	var models []*host.Model
	for _, w := range []host.Workload{{}, all} {
		builder, err := data.Builder(ctx, w)
		ok(t, err)
		model, _, err := builder.Build(ctx, auto.New(), host.Settings{Budget: framework.Budget{Share: 0.3}, Seed: 1})
		ok(t, err)
		models = append(models, model)
	}

	loneCount := regexp.MustCompile(`(?i)^(\s|--.*)*select count\([^ ]*( [^ ]*)?\)( as [^ ,]*)? from`)
	for _, s := range statements {
		t.Run(s.Name, func(t *testing.T) {
			counting := s.SQL
			if !loneCount.MatchString(s.SQL) {
				counting = "SELECT count(*) FROM (" + s.SQL + ") q"
			}
			want := db.Int(t, counting)
			bound, err := data.Prepare(ctx, s.SQL)
			ok(t, err)
			if got, err := data.Exact(ctx, bound.Query()); err != nil || got.Int64() != want {
				t.Errorf("got %v, %v; want %d: %s", got, err, want, s.SQL)
			}
			written, err := sqltext.Count(bound.Query())
			ok(t, err)
			if got := db.Int(t, written); got != want {
				t.Errorf("PostgreSQL counts %d, not %d, for %s", got, want, written)
			}
			for _, model := range models {
				answer, err := model.EstimateSQL(ctx, s.SQL, host.EstimateOptions{Explain: true})
				ok(t, err)
				input, err := data.Exact(ctx, bound.Input())
				ok(t, err)
				if least, most := provenBounds(t, answer.Input); float64(input.Int64()) < least || float64(input.Int64()) > most {
					t.Errorf("the truth is %d, but auto proves %g to %g: %s", input, least, most, s.SQL)
				}
				checkSubplans(t, model, bound)
			}
		})
	}
}

// checkSubplans demands that sub-plans which share their work get the estimates that they would alone.
func checkSubplans(t *testing.T, model *host.Model, s *host.Statement) {
	sets, err := s.Input().Subplans(0)
	ok(t, err)
	if len(sets) < 2 {
		return
	}
	together, err := model.EstimateSubplans(t.Context(), s, sets, host.EstimateOptions{})
	ok(t, err)
	for i, set := range sets {
		alone, err := model.EstimateSubplans(t.Context(), s, sets[i:i+1], host.EstimateOptions{})
		ok(t, errors.Join(err, together[i].Err))
		if got, want := together[i].Result.Rows, alone[0].Result.Rows; got != want {
			t.Errorf("%s: %g together, and %g alone", s.Input().Subplan(set), got, want)
		}
	}
}
