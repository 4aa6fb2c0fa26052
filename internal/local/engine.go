// Package local is the engine that answers a build's requests on this machine,
// within a limit on memory.
//
// Every answer is made of passes over the pieces of a port. One counts a domain's
// keys into a census, in as many partitions as the limit demands; censuses are
// kept, because an estimator that searches for its budget draws from the same
// domain many times. A draw chooses keys from the census, a second pass ranks the
// rows of those keys, and a third copies out the rows that were picked.
//
// Pieces and partitions are taken in any order, so every choice rests on values
// and hashes alone. A row's identity is its table and its position there.
//
// The limit does not cover the answers themselves: a sample, or the classes of a
// profile.
package local

import (
	"context"
	"math"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/spill"
)

// Table is a stored table, of which a build may read the columns in Schema.
type Table struct {
	Schema column.Schema
	Data   *spill.Table
}

// Engine is a [framework.Source] over stored tables. It is safe for concurrent use.
type Engine struct {
	space    *spill.Space
	table    func(ctx context.Context, name string) (Table, error)
	crew     crew
	censuses cache[*census]
	joins    cache[cachedPort]
}

var _ framework.Source = (*Engine)(nil)

// New returns an engine that gets its tables from a function, which must be
// safe for concurrent use and always give the same rows for a name.
func New(space *spill.Space, table func(ctx context.Context, name string) (Table, error)) *Engine {
	return &Engine{space: space, table: table, crew: crew{space: space}}
}

// Over returns an engine over tables in memory, which has no limit and so makes no
// files.
func Over(tables map[string]*column.Table) *Engine {
	stored := map[string]Table{}
	for name, t := range tables {
		stored[name] = Table{Schema: t.Schema, Data: spill.Of(t)}
	}
	return New(spill.NewSpace(math.MaxInt64), func(_ context.Context, name string) (Table, error) {
		t, ok := stored[name]
		if !ok {
			return t, fault.Errorf(fault.UnknownTable, "there is no table %q", name)
		}
		return t, nil
	})
}

// answerAll answers requests in parallel, and keeps their order.
func answerAll[Req, Ans any](ctx context.Context, e *Engine, reqs []Req, answer func(context.Context, Req) (Ans, error)) ([]Ans, error) {
	answers := make([]Ans, len(reqs))
	err := e.crew.each(ctx, len(reqs), func(i int) (err error) {
		answers[i], err = answer(ctx, reqs[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	return answers, nil
}
