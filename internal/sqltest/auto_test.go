package sqltest

import (
	"fmt"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/plugins/auto"
)

// Samples of a few rows estimate nothing well. But whatever the query, and
// whatever the build prepared, auto must answer, and what it calls certain must
// be true.
func TestAutoAnswersEveryQueryAndProvesNothingFalse(t *testing.T) {
	var tables []table
	var stored database
	var db *plugintest.Database
	for seed := *firstSeed; seed < *firstSeed+randomQueries(150); seed++ {
		if tables == nil || seed%queriesPerDatabase == 0 {
			tables = randomTables(seed / queriesPerDatabase)
			stored = store(tables)
			var all []*column.Table
			for _, name := range stored.Tables() {
				all = append(all, stored[name])
			}
			db = plugintest.New(t, all...)
		}
		text := randomStatement(seed, tables).sql
		if _, err := sql.Bind(text, stored, sql.Options{}); err != nil {
			continue
		}
		truth := db.Exact(t, text)
		for i, config := range []plugintest.Config{
			{Budget: "256KiB", Workload: []string{text}},
			{Budget: "100%", Workload: []string{text}},
			{Budget: "70%", Workload: []string{text}},
			{Budget: "30%", Workload: []string{text}},
			{Budget: "60%", Workload: []string{"SELECT 1 FROM t"}},
			{Budget: "60%"},
		} {
			config.Seed = seed
			got := db.Build(t, auto.New(), config).Estimate(t, text)
			if least, most := provenBounds(t, got); truth < least || truth > most || i == 0 && !got.Exact {
				t.Errorf("seed %d, build %d: the truth is %v, but got %+v: %s", seed, i, truth, got, db.Bind(t, text))
			}
		}
	}
}

func provenBounds(t *testing.T, r framework.Result) (least, most float64) {
	if r.Exact {
		return r.Rows, r.Rows
	}
	for _, d := range r.Details {
		if _, err := fmt.Sscanf(d.Name+" "+d.Value, "proven bounds %g to %g rows", &least, &most); err == nil {
			return least, most
		}
	}
	t.Fatalf("%+v gives no bounds", r)
	return 0, 0
}
