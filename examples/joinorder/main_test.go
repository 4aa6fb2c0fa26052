package main

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestThePlanIsAsCheapAsTheBest(t *testing.T) {
	data, q := must(host.FromTables(batches()...)), must(bulkOrders())
	model := must(build(t.Context(), data, q))
	defer model.Close()
	estimates, truths := must(estimateSubjoins(t.Context(), model, q)), map[query.Set]float64{}
	for set := range estimates {
		truths[set], _ = must(data.Exact(t.Context(), q.Subplan(set))).Float64()
	}
	chosen, cost := cheapest(q, estimates), 0.0
	for _, step := range chosen.joins() {
		cost += truths[step.set]
	}
	if best := cheapest(q, truths); cost != best.cost {
		t.Errorf("%s produces %g rows, and %s only %g", chosen.name, cost, best.name, best.cost)
	}

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := estimateSubjoins(cancelled, model, q); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled enumeration gave %v", err)
	}
}

func TestCheapestAvoidsTheLargeJoin(t *testing.T) {
	q := &query.Query{From: []query.Relation{{Alias: "a"}, {Alias: "b"}, {Alias: "c"}}}
	got := cheapest(q, map[query.Set]float64{0b001: 1, 0b010: 1, 0b100: 1, 0b011: 100, 0b110: 5, 0b111: 20})
	if got.name != "(a ⋈ (b ⋈ c))" || got.cost != 25 {
		t.Errorf("got %s at cost %g", got.name, got.cost)
	}
}

func TestRunPrintsEachJoin(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil || strings.Count(out.String(), "\n") != 4 {
		t.Errorf("got %v and\n%s", err, &out)
	}
}
