package sql

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/suggest"
)

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// The functions of PostgreSQL that cannot be evaluated, but of which it is known
// what they do to the number of rows.
var (
	otherAggregates = wordSet(`any_value array_agg bit_and bit_or bit_xor corr covar_pop covar_samp
		json_agg json_agg_strict json_object_agg jsonb_agg jsonb_agg_strict jsonb_object_agg mode
		percentile_cont percentile_disc range_agg range_intersect_agg regr_avgx regr_avgy regr_count
		regr_intercept regr_r2 regr_slope regr_sxx regr_sxy regr_syy stddev stddev_pop stddev_samp
		string_agg var_pop var_samp variance xmlagg`)
	setFunctions = wordSet(`generate_series generate_subscripts unnest string_to_table ts_debug ts_parse ts_stat
		regexp_matches regexp_split_to_table json_array_elements json_array_elements_text json_each
		json_each_text json_object_keys json_populate_recordset json_to_recordset jsonb_array_elements
		jsonb_array_elements_text jsonb_each jsonb_each_text jsonb_object_keys jsonb_path_query
		jsonb_path_query_tz jsonb_populate_recordset jsonb_to_recordset`)
	otherScalars = wordSet(`array_to_string clock_timestamp decode encode format
		gen_random_uuid json_build_array json_build_object jsonb_build_array jsonb_build_object
		like_escape quote_ident quote_literal random row_to_json
		string_to_array to_json to_jsonb to_number`)
)

var (
	clockFunctions = wordSet("now transaction_timestamp statement_timestamp")
	scalarNames    = sync.OnceValue(func() map[string]bool { return wordSet(strings.Join(expr.Functions(), " ") + " " + lowered) })
)

// lowered names the functions that [clause.lower] writes in terms of others.
const lowered = "age make_interval div num_nulls num_nonnulls to_date"

func (c *clause) function(f *ast.FuncCall) *expr.Expr {
	at, name := f.Location, builtinName(f.Funcname)
	_, isAggregate := aggregateFuncs[name]
	_, isType := castKinds[name]
	if name == "extract" {
		name = "date_part"
	}
	switch {
	case f.Over != nil:
		c.unsupported(at, "the window function "+name+"()", "")
	case isAggregate:
		return c.aggregate(f, name)
	case otherAggregates[name]:
		c.unsupported(at, "the aggregate "+name+"()", "")
	case setFunctions[name]:
		return c.expand(f, name)
	case !scalarNames()[name] && !clockFunctions[name] && !isType:
		c.fail(at, fault.Unsupported, "the function %s() is not supported%s", name, functionHint(name))
	case hasAggregateSyntax(f):
		c.fail(at, fault.Syntax, "%s() is not an aggregate", name)
	case f.FuncVariadic:
		c.unsupported(at, "VARIADIC", "")
	case clockFunctions[name] && len(f.Args) == 0:
		return expr.Lit(column.TimestampValue(c.now()))
	case name == "timezone" && len(f.Args) == 2:
		return c.atTimeZone(f)
	case isType && len(f.Args) == 1: // such as date(x)
		return c.convert(at, c.scalar(f.Args[0]), &ast.TypeName{Names: f.Funcname})
	case name == "date_part" && len(f.Args) == 2 && isSpan(f.Args[1]):
		return c.spanPart(at, c.scalar(f.Args[0]), c.span(f.Args[1]))
	case name == "age", name == "make_interval":
		if s := c.spanCall(f); s.months == nil {
			return s.value
		}
		c.unsupported(at, name+"(), except in a comparison, in EXTRACT or added to a time,", "")
	case name == "overlaps" && len(f.Args) == 4:
		return c.call(at, "overlaps", slices.Concat(c.period(at, f.Args[0], f.Args[1]), c.period(at, f.Args[2], f.Args[3]))...)
	}
	return c.lower(at, name, c.scalars(f.Args))
}

// lower binds a call whose arguments are plain values.
func (c *clause) lower(at int32, name string, args []*expr.Expr) *expr.Expr {
	switch {
	case name == "div" && len(args) == 2:
		c.spendExpr(at, args...)
		multiple := c.call(at, expr.Sub, args[0], c.call(at, expr.Mod, args...))
		return c.castTo(at, c.call(at, expr.Div, multiple, args[1]), column.Decimal.Type())
	case name == "to_date" && len(args) == 2:
		return c.call(at, "date", c.call(at, "to_timestamp", args...))
	case name == "date_trunc" && len(args) == 3:
		return c.instantOf(at, args[2], c.call(at, "date_trunc", args[0], c.call(at, "timezone", args[2], args[1])))
	case name == "to_char" && len(args) == 2 && (args[0].Type.Kind.Numeric() || args[0].Type.Kind == column.Interval):
		c.unsupported(at, "to_char() of anything but a date or a timestamp", "")
	case name == "num_nulls" || name == "num_nonnulls":
		if len(args) == 0 || len(args) > maxArguments {
			c.fail(at, fault.Type, "%s() takes from 1 to %d arguments", name, maxArguments)
		}
		nulls := intLit(0)
		for _, arg := range args {
			nulls = c.call(at, expr.Add, nulls, c.castTo(at, c.call(at, expr.IsNull, arg), column.Int.Type()))
		}
		if name == "num_nulls" {
			return nulls
		}
		return c.call(at, expr.Sub, intLit(int64(len(args))), nulls)
	case name == "div", name == "to_date":
		c.fail(at, fault.Type, "%s() takes two arguments", name)
	}
	return c.call(at, expr.Op(name), args...)
}

// maxArguments is PostgreSQL's limit for a function.
const maxArguments = 100

// period binds one side of OVERLAPS: a time, and another or a length.
func (c *clause) period(at int32, start, end *ast.Node) []*expr.Expr {
	ends, length := []*expr.Expr{c.scalar(start)}, c.span(end)
	switch {
	case ends[0].Type.Kind == column.Interval:
		c.unsupported(at, "OVERLAPS of times of day", "")
	case length.value.Type.Kind != column.Interval:
		return append(ends, length.value)
	}
	c.spendExpr(at, ends[0])
	return append(ends, c.shift(at, expr.Add, ends[0], length))
}

func (b *binder) refuseSetFunction(f *ast.FuncCall, name string) {
	b.unsupported(f.Location, "the set-returning function "+name+"()", "")
}

func hasAggregateSyntax(f *ast.FuncCall) bool {
	return f.AggStar || f.AggDistinct || f.AggWithinGroup || f.AggFilter != nil || len(f.AggOrder) > 0
}

func functionHint(name string) string {
	if otherScalars[name] {
		return ""
	}
	return suggest.Hint(name, slices.Concat(slices.Sorted(maps.Keys(aggregateFuncs)), expr.Functions(), []string{"now", "coalesce"}))
}
