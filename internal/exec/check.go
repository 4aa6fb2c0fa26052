package exec

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// check makes sure that q follows the rules of package query and that the
// tables hold what it reads, so that no later step needs to.
func check(q *query.Query, tables Tables) error {
	for block := range q.Walk {
		if err := checkFrom(block, tables); err != nil {
			return err
		}
		if err := checkResult(block); err != nil {
			return err
		}
		if err := checkColumns(block, tables); err != nil {
			return err
		}
	}
	return nil
}

func malformed(why string) error { return fault.Errorf(fault.Unsupported, "malformed query: %s", why) }

func checkFrom(q *query.Query, tables Tables) error {
	if len(q.From) > query.MaxRelations {
		return fault.Errorf(fault.Limit, "the query joins %d relations, and the most is %d", len(q.From), query.MaxRelations)
	}
	for rel, r := range q.From {
		switch {
		case r.Join > query.Mark, rel == 0 && r.Join != query.Inner, rel != 1 && r.Join == query.Full:
			return malformed("a relation cannot be joined in that way at its position")
		case r.Join == query.Inner && len(r.On) > 0:
			return malformed("an inner join has its conditions in On")
		case (r.Table == "") == (len(r.Union) == 0):
			return malformed("a relation must be either stored or derived")
		case r.Table != "" && tables[r.Table] == nil:
			return fault.Errorf(fault.UnknownTable, "table %q is not loaded", r.Table)
		}
		for i := 1; i < len(r.Union); i++ {
			if !slices.Equal(r.Union[0].Fields(), r.Union[i].Fields()) {
				return malformed("the branches of a union differ in their columns")
			}
		}
	}
	return nil
}

func checkResult(q *query.Query) error {
	for _, a := range q.Aggregates {
		switch {
		case !q.Distinct:
			return malformed("it has aggregates but no groups")
		case !slices.Contains([]query.Func{query.Count, query.Sum, query.Avg, query.Min, query.Max}, a.Func):
			return fault.Errorf(fault.Unsupported, "aggregate function %s is not supported", a.Func)
		case a.Arg == nil && (a.Func != query.Count || a.Distinct):
			return malformed("an aggregate lacks its argument")
		case (a.Func == query.Sum || a.Func == query.Avg) && a.Arg.Type.Kind.Layout() == column.Coded:
			return fault.Errorf(fault.Type, "%s needs numbers, not %s", a.Func, a.Arg.Type)
		}
	}
	if w := q.Window; w != nil && !w.Valid(len(q.Select)+len(q.Aggregates)) {
		return malformed("its offset, limit or sort key is out of range")
	}
	return nil
}

func checkColumns(q *query.Query, tables Tables) error {
	// within is the relation whose On holds the expressions, or len(q.From).
	checkAll := func(within int, exprs ...*expr.Expr) error {
		for _, ref := range expr.Refs(exprs...) {
			if !visible(q, tables, ref, within) {
				return fault.Errorf(fault.UnknownColumn, "column %q of %s is not loaded", ref.Name, describe(q, ref.Rel))
			}
		}
		return nil
	}
	for rel, r := range q.From {
		if err := checkAll(rel, r.On...); err != nil {
			return err
		}
	}
	outer := query.Query{Where: q.Where, Select: q.Select, Aggregates: q.Aggregates}
	return checkAll(len(q.From), outer.Exprs()...)
}

func visible(q *query.Query, tables Tables, ref expr.Ref, within int) bool {
	if ref.Rel < 0 || ref.Rel > within || ref.Rel >= len(q.From) {
		return false
	}
	switch r := q.From[ref.Rel]; {
	case ref.Rel != within && isTest(r.Join):
		return r.Join == query.Mark && ref.Name == query.MarkField.Name
	case r.Table != "":
		return tables[r.Table].Column(ref.Name) != nil
	default:
		return column.Schema{Fields: r.Union[0].Fields()}.Index(ref.Name) >= 0
	}
}

func describe(q *query.Query, rel int) string {
	if rel >= 0 && rel < len(q.From) && q.From[rel].Table != "" {
		return "table " + q.From[rel].Table
	}
	return "a derived relation"
}

// isTest reports whether a join only asks if there is a match.
func isTest(j query.Join) bool { return j == query.Semi || j == query.Anti || j == query.Mark }
