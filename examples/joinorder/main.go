// Command joinorder shows how a query optimizer embeds cardctl. It builds a
// synopsis from its own batches of rows, makes a query without SQL, and picks a
// join order from the estimates of its sub-joins.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/plugins/auto"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer) error {
	data, err := host.FromTables(batches()...)
	if err != nil {
		return err
	}
	q, err := bulkOrders()
	if err != nil {
		return err
	}
	model, err := build(ctx, data, q)
	if err != nil {
		return err
	}
	defer model.Close()

	rows, err := estimateSubjoins(ctx, model, q)
	if err != nil {
		return err
	}
	best := cheapest(q, rows)
	if best == nil {
		return fmt.Errorf("%v needs a cross product", q)
	}
	fmt.Fprintf(out, "%9s %9s  %s\n", "estimate", "true", "join")
	for _, step := range best.joins() {
		truth, err := data.Exact(ctx, q.Subplan(step.set))
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%9.0f %9d  %s\n", rows[step.set], truth, step.name)
	}
	return nil
}

// build makes a synopsis in memory. The estimator learns from q which columns are
// joined and filtered, but not with which constants.
func build(ctx context.Context, data *host.Data, q *query.Query) (*host.Model, error) {
	builder, err := data.Builder(ctx, host.Workload{Queries: []*query.Query{q}})
	if err != nil {
		return nil, err
	}
	model, warnings, err := builder.Build(ctx, auto.New(), host.Settings{Budget: framework.Budget{Bytes: 32 << 10}, Seed: 1})
	for _, w := range warnings {
		log.Print(w)
	}
	return model, err
}
