package accuracy_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/plugins/auto"
)

func sqlFiles(t *testing.T, folder ...string) []string {
	files, err := filepath.Glob(filepath.Join(testenv.Shared(t, folder...), "*.sql"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no workloads in %v: %v", folder, err)
	}
	return files
}

func TestAutoWorkloads(t *testing.T) {
	if testing.Short() {
		t.Skip("builds each data set twice")
	}
	for _, set := range allSets {
		db, files := readSet(t, set), sqlFiles(t, "workloads", set)
		queries, truths := make([][]string, len(files)), make([][]float64, len(files))
		for i, file := range files {
			queries[i], truths[i] = readWorkload(t, file)
		}
		scores := make([]score, len(files))
		for seed := range uint64(2) {
			m := db.Build(t, auto.New(), plugintest.Config{Budget: "256KiB", Seed: seed, Workload: slices.Concat(queries...)})
			for i := range files {
				scores[i].add(t, m, queries[i], truths[i])
			}
		}
		for i, s := range scores {
			name, limits := set+"/"+filepath.Base(files[i]), []float64{1.10, 2, 8}
			if name == "stats/ceb.sql" {
				limits = []float64{1.05, 1.15, 2}
			}
			if s.qError(0.5) > limits[0] || s.qError(0.9) > limits[1] || s.qError(0.99) > limits[2] || s.refused+s.warned > 0 {
				t.Errorf("%s: %v; want at most %v", name, &s, limits)
			}
			stattest.RateAtLeast(t, name+": coverage", s.covered, len(s.widths), 0.95, 4)
		}
	}
}

func TestAutoHardCases(t *testing.T) {
	if testing.Short() {
		t.Skip("builds six data sets")
	}
	for _, file := range sqlFiles(t, "data", "hard") {
		db := readSet(t, "hard", strings.TrimSuffix(filepath.Base(file), ".sql"))
		queries, truths := readWorkload(t, file)
		var s score
		s.add(t, db.Build(t, auto.New(), plugintest.Config{Budget: "64KiB", Workload: queries}), queries, truths)
		if s.qError(1) > 1.25 || s.refused > 0 || s.covered < len(queries) {
			t.Errorf("%s: %v", file, &s)
		}
	}
}
