// Package query defines the bound, typed query that estimators answer.
//
// The answer to a [Query] is always the number of rows that it returns. The
// host turns counts into that form:
//
//	SELECT COUNT(*) FROM t            From t
//	SELECT COUNT(x) FROM t            From t, Where x IS NOT NULL
//	SELECT COUNT(DISTINCT x) FROM t   From t, Where x IS NOT NULL, Select x, Distinct
//	SELECT x, y FROM t GROUP BY x, y  From t, Select x and y, Distinct
//
// There are no subquery expressions and no correlation. EXISTS and IN are
// relations joined as [Semi], [Anti] or [Mark], and a derived relation reads
// nothing outside itself. Queries are immutable once built.
package query

import (
	"slices"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// MaxRelations is the most relations in the From of one query.
const MaxRelations = 64

// Query joins, filters, projects or groups, and then sorts and cuts.
type Query struct {
	// From is joined left to right, and its first relation is Inner. With no
	// relation there is one row.
	From []Relation
	// Where holds conditions that must all be true after the joins. Inner
	// joins have their conditions here.
	Where []*expr.Expr
	// Select gives the first columns of the result. It is empty if nothing
	// depends on them.
	Select []*expr.Expr
	// Distinct makes one row of all that agree on Select, where NULL equals
	// NULL. If Select is empty there is exactly one row, even with no input.
	Distinct bool
	// Aggregates, only with Distinct, give the remaining columns.
	Aggregates []Aggregate
	// Window, if not nil, keeps a part of the result.
	Window *Window
}

// Join says how a relation meets the rows of the relations before it.
type Join uint8

// The joins. The numbers are part of the plugin protocol.
const (
	Inner Join = iota // pairs each row with every row; Where does the rest
	Left              // pairs each row with its matches, or else with NULLs
	Full              // as Left, and also keeps its own unmatched rows; only as From[1]
	Semi              // keeps the rows that have a match
	Anti              // keeps the rows that have none
	Mark              // keeps every row, and says in [MarkField] whether it has a match
)

// MarkField is the one column that a [Mark] relation has outside its own On. A
// [Semi] or [Anti] relation has none there.
var MarkField = column.Field{Name: "?exists", Type: column.Bool.Type()}

// Relation is a stored table, or is derived from other queries.
type Relation struct {
	Alias string // its name in the SQL, for messages
	Table string // the stored table, or "" if derived
	// Union holds the queries whose rows make up a derived relation: one for a
	// derived table, several for UNION ALL. Their results agree in type, and
	// their columns are named by [OutputName].
	Union []*Query
	Join  Join
	// On defines a match, unless Join is Inner. It reads this relation and
	// those before it, and includes the filters of an EXISTS subquery.
	On []*expr.Expr
}

// OutputName returns the name of column i of a query's result, from 0.
func OutputName(i int) string { return "#" + strconv.Itoa(i) }

// OutputIndex is the inverse of [OutputName]. For any other name it returns 0.
func OutputIndex(name string) int {
	i, _ := strconv.Atoi(strings.TrimPrefix(name, "#"))
	return i
}

// Func names an aggregate function.
type Func string

// The aggregate functions.
const (
	Count Func = "count"
	Sum   Func = "sum"
	Avg   Func = "avg"
	Min   Func = "min"
	Max   Func = "max"
)

// Aggregate is a column computed over each group. It skips NULL arguments.
type Aggregate struct {
	Func     Func
	Arg      *expr.Expr // nil for COUNT(*)
	Distinct bool
}

// Type returns the type of the aggregate's result.
func (a Aggregate) Type() column.Type {
	switch a.Func {
	case Count:
		return column.Int.Type()
	case Avg:
		return column.Float.Type()
	default:
		return a.Arg.Type
	}
}

// NoLimit is the Limit of a [Window] that only skips rows.
const NoLimit = -1

// Window is ORDER BY with OFFSET and LIMIT.
type Window struct {
	OrderBy       []Order
	Offset, Limit int64
	// Partition is how many of the first sort keys split the rows into parts, to
	// each of which Offset and Limit apply. NULL equals NULL there.
	Partition int
	// Ties also keeps the rows that equal the last one kept in every sort key.
	Ties bool
}

// Plain reports whether the number of rows that w keeps follows from the number
// that it is given. It is true of a nil window.
func (w *Window) Plain() bool { return w == nil || w.Partition == 0 && !w.Ties }

// Valid reports whether w suits a result of so many columns.
func (w *Window) Valid(columns int) bool {
	outside := func(o Order) bool { return o.Column < 0 || o.Column >= columns }
	return w.Offset >= 0 && w.Limit >= NoLimit && 0 <= w.Partition && w.Partition <= len(w.OrderBy) &&
		!slices.ContainsFunc(w.OrderBy, outside)
}

// Order is one sort key.
type Order struct {
	Column     int // a position in the result
	Descending bool
	NullsFirst bool
}

// Fields describes the columns of q's result.
func (q *Query) Fields() []column.Field {
	var fields []column.Field
	add := func(t column.Type) { fields = append(fields, column.Field{Name: OutputName(len(fields)), Type: t}) }
	for _, e := range q.Select {
		add(e.Type)
	}
	for _, a := range q.Aggregates {
		add(a.Type())
	}
	return fields
}
