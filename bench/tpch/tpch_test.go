package main

import (
	_ "embed"
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/plugins/auto"
)

//go:embed testdata/small.sql
var small string

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func TestEveryQueryIsAnsweredAsPostgresAnswersIt(t *testing.T) {
	ctx, db := t.Context(), testenv.NewDatabase(t, schema+small+tuning)
	data := must(host.FromSources(t.Context(), []string{db.URL.String()}, host.SourceOptions{}, host.Observer{}))(t)
	defer data.Close()
	all := must(statements())(t)
	if len(all) != 22 {
		t.Fatalf("there are %d queries", len(all))
	}
	var shapes host.Workload
	for _, s := range all {
		shapes.SQL = append(shapes.SQL, s.SQL)
	}
	model, _, err := must(data.Builder(ctx, shapes))(t).Build(ctx, auto.New(), host.Settings{Budget: must(framework.ParseBudget("96KiB"))(t), Seed: 1})
	if err != nil {
		t.Fatal(err)
	}

	for _, s := range all {
		t.Run(s.Name, func(t *testing.T) {
			exact := func(text string) int64 {
				return must(data.Exact(ctx, must(data.Prepare(ctx, text))(t).Query()))(t).Int64()
			}
			if got, want := exact(s.SQL), must(rowsOf(ctx, db.Conn, s.SQL))(t); got != want || want == 0 {
				t.Errorf("exact finds %d rows, and PostgreSQL %d", got, want)
			}
			// Many queries have as many rows whatever their filters pass, so the values count too.
			for _, f := range must(db.Conn.Prepare(ctx, s.Name, s.SQL))(t).Fields {
				if f.DataTypeOID != pgtype.NumericOID && f.DataTypeOID != pgtype.Int8OID {
					continue
				}
				var sum float64
				if err := db.Conn.QueryRow(ctx, fmt.Sprintf("SELECT sum(%s)::float8 FROM (%s) q", f.Name, s.SQL)).Scan(&sum); err != nil {
					t.Fatal(err)
				}
				if exact(fmt.Sprintf("SELECT FROM (%s) q HAVING abs(sum(%s) / %g::float8 - 1) < 1e-9", s.SQL, f.Name, sum)) != 1 {
					t.Errorf("%s does not sum to PostgreSQL's %g", f.Name, sum)
				}
			}

			statement := must(model.Prepare(s.SQL))(t)
			if answer := must(model.Estimate(ctx, statement, host.EstimateOptions{}))(t); answer.Input.Interval == nil {
				t.Errorf("auto gives no interval: %+v", answer)
			}
			sets := must(statement.Input().Subplans(0))(t)
			for i, o := range must(model.EstimateSubplans(ctx, statement, sets, host.EstimateOptions{}))(t) {
				if o.Err != nil {
					t.Errorf("auto refuses %s: %v", statement.Input().Subplan(sets[i]), o.Err)
				}
			}
		})
	}
}
