// Package local is the engine that answers a build's requests on this machine.
//
// It turns a port into a view, groups the views of a domain by key, and keeps
// recent groupings, because an estimator that searches for its budget draws
// from the same domain many times. A row's identity is its table and its
// position there, so no answer depends on scheduling. The tables and the
// groupings are held in memory.
package local

import (
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/query"
)

// Engine is a [framework.Source] over tables in memory. It is safe for
// concurrent use.
type Engine struct {
	table     func(ctx context.Context, name string) (*column.Table, error)
	groupings cache
}

var _ framework.Source = (*Engine)(nil)

// New returns an engine that gets its tables from a function, which must be
// safe for concurrent use and always give the same rows for a name.
func New(table func(ctx context.Context, name string) (*column.Table, error)) *Engine {
	return &Engine{table: table}
}

// tablesOf returns the stored tables that a port reads.
func (e *Engine) tablesOf(ctx context.Context, port framework.Port) (exec.Tables, error) {
	tables := exec.Tables{}
	for _, name := range query.Tables(&query.Query{From: port.From}) {
		t, err := e.table(ctx, name)
		if err != nil {
			return nil, err
		}
		tables[name] = t
	}
	return tables, nil
}

// answerAll answers requests in parallel, and keeps their order.
func answerAll[Req, Ans any](ctx context.Context, reqs []Req, answer func(context.Context, Req) (Ans, error)) ([]Ans, error) {
	answers := make([]Ans, len(reqs))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, req := range reqs {
		group.Go(func() (err error) {
			if err = ctx.Err(); err == nil {
				answers[i], err = answer(ctx, req)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return answers, nil
}
