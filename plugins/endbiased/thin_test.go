package endbiased_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
)

func TestAnAddedTableThinsTheSamplesWhoseSourceIsGone(t *testing.T) {
	random, dir, budget := rand.New(rand.NewPCG(5, 6)), t.TempDir(), framework.Budget{Bytes: 900}
	east, west := mixedRows(random, "east", 3000), mixedRows(random, "west", 3000)
	opts := host.BuildOptions{Estimators: []string{"endbiased"}, Budget: budget}
	buildCatalog(t, dir, opts, east)
	before := storedParts(t, dir)
	opts.Add = true
	buildCatalog(t, dir, opts, west)
	all := storedParts(t, dir)
	if size := framework.Size(all...); len(all) != 6 || size > budget.Bytes || size < budget.Bytes*9/10 {
		t.Fatalf("%d parts take %d bytes, want 6 that fill %d", len(all), size, budget.Bytes)
	}
	thinned := slices.DeleteFunc(all, func(p framework.Part) bool { return p.Tables[0] != "east" })
	if sameParts(thinned, before) {
		t.Fatal("the old samples are as they were")
	}
	for rows := int64(1); rows < 100; rows++ {
		rebuilt := t.TempDir()
		buildCatalog(t, rebuilt, host.BuildOptions{Estimators: opts.Estimators, Budget: framework.Budget{Rows: rows}}, east)
		if sameParts(thinned, storedParts(t, rebuilt)) {
			return
		}
	}
	t.Error("no build gives the thinned samples")
}
