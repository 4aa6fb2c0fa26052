// Package framework is the SDK for cardinality estimators.
//
// An [Estimator] works in two steps. Build asks a [Source] for profiles and
// samples of the full data, and returns named [Part]s of bytes, which the host
// stores. Load turns those parts into a [Model], which answers queries with no
// access to the data.
//
// The same value runs in the host's process, or in its own behind
// [github.com/cardctl/cardctl/framework/plugin.Serve]. The built-in estimators
// use nothing that this package and its subpackages do not offer.
package framework

import (
	"context"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// Estimator is a method of estimation.
type Estimator interface {
	// Describe says what the estimator is called and what it accepts.
	Describe() Description
	// Build makes a synopsis. The same request must give the same bytes.
	Build(ctx context.Context, req BuildRequest) (Synopsis, error)
	// Load opens a synopsis. It should read a part only when a query needs it.
	Load(ctx context.Context, stored Stored) (Model, error)
}

// Description is what a host knows of an estimator before it runs it.
type Description struct {
	Name    string // lower-case letters, digits, "-" and "_"
	Summary string // one line
	Version int    // of the format of its parts; recorded with each synopsis
	Options []Option
	// Trains asks for the workload's queries with their constants.
	Trains bool
	// Additive says that each part stands alone, so that the parts of builds
	// with one seed can be put together. Other estimators are built again from
	// all sources when a table is added. When a build adds to an earlier one,
	// BuildRequest.Tables has only the tables to sample. A shape may then also
	// name one whose source is gone, which an estimator should pass over if it
	// can.
	Additive bool
	// Unbounded says that the estimator cannot keep a byte budget, as a learned
	// model may not. The host reports its size instead of refusing it.
	Unbounded bool
	// Tolerant asks for queries with conditions that cannot be evaluated, as
	// expr.Unknown nodes; its intervals then allow for any share of the rows to
	// pass. For other estimators the host refuses such SQL by name.
	Tolerant bool
}

// BuildRequest is the input of a build.
type BuildRequest struct {
	Source  Source
	Tables  []column.Schema
	Options Options
	Budget  Budget
	Seed    uint64
	// Shapes describes the workload. It is empty if there is none.
	Shapes []Shape
	// Links holds the joins that the data declares or suggests. It is filled
	// only when there is no workload.
	Links []Link
	// Training holds the workload's queries, if the estimator Trains.
	Training []*query.Query
	// Learned carries what queries have taught an entry through a rebuild that has
	// no new ones, such as a refresh. It holds the entry's parts that name no table.
	Learned []Part
}

// Table returns the schema of the named table, or an empty one.
func (r BuildRequest) Table(name string) column.Schema {
	for _, t := range r.Tables {
		if t.Name == name {
			return t
		}
	}
	return column.Schema{}
}

// Queries returns what the build should prepare for: the query of each shape,
// and the join of each link.
func (r BuildRequest) Queries() []*query.Query {
	var queries []*query.Query
	for _, shape := range r.Shapes {
		queries = append(queries, shape.Query)
	}
	for _, link := range r.Links {
		from, to := TablePort(r.Table(link.From.Table), link.From.Names, nil), TablePort(r.Table(link.To.Table), link.To.Names, nil)
		q := &query.Query{From: append(from.From, to.From...)}
		for i, key := range expr.Renumber(to.Key, func(int) int { return 1 }) {
			q.Where = append(q.Where, expr.Condition(expr.Eq, from.Key[i], key))
		}
		queries = append(queries, q)
	}
	return queries
}

// Shape stands for the workload's queries that differ only in their filters.
type Shape struct {
	// Query has their joins and distinct keys. In place of their filters it
	// has an expr.Unknown condition for each column that any of them reads. Its
	// argument is the column, or expr.IsNull of it for a mere test for NULL.
	Query *query.Query
	Count int // how many queries it stands for
}

// Link is an equijoin of two tables, column by column.
type Link struct{ From, To Columns }

// Columns names some columns of a stored table.
type Columns struct {
	Table string
	Names []string
}

// Model answers queries from a synopsis. It must be safe for concurrent use.
type Model interface {
	// Estimate returns the number of rows of req.Query. It refuses with a
	// fault.Error: NoSynopsis if another build would serve the query, and
	// Unsupported if none would. Whatever it ignores, it names in a warning.
	Estimate(ctx context.Context, req Request) (Result, error)
}

// SubplanModel is a [Model] that can share work among a query's sub-joins. For
// other models the host asks about each sub-join separately.
type SubplanModel interface {
	Model
	// EstimateSubplans answers req.Query.Subplan(set) for each set.
	EstimateSubplans(ctx context.Context, req Request, sets []query.Set) ([]Outcome, error)
}

// Learner is a [Model] that can adapt to the queries that it is asked.
type Learner interface {
	Model
	// Learn returns the parts that the observations change. The host stores
	// them and loads the model anew; Learn itself leaves the model as it is.
	Learn(ctx context.Context, seen []Observation) ([]Part, error)
}

// Observation is a query that was asked.
type Observation struct {
	Query *query.Query
	Known bool    // whether its true answer is known
	Rows  float64 // the true answer, if Known
}
