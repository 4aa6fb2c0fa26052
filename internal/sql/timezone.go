package sql

import (
	"regexp"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// reading says what a timestamp stands for. PostgreSQL has a type for each, and
// AT TIME ZONE turns one into the other. There is one kind of timestamp here, so
// the reading has to be seen from the text, or from a server's column.
type reading uint8

const (
	eitherReading reading = iota
	instant               // timestamp with time zone
	wallClock             // timestamp without time zone
)

func (c *clause) readingOf(n *ast.Node) reading {
	switch v := n.Node.(type) {
	case *ast.Node_ColumnRef:
		return map[Collation]reading{Zoned: instant, Local: wallClock}[c.collation(c.scalar(n), c.relation)]
	case *ast.Node_AConst:
		return instant
	case *ast.Node_TypeCast:
		if builtinName(v.TypeCast.TypeName.Names) == "timestamp" {
			return wallClock
		}
		return instant
	case *ast.Node_SqlvalueFunction:
		if op := v.SqlvalueFunction.Op; op == ast.SQLValueFunctionOp_SVFOP_LOCALTIMESTAMP || op == ast.SQLValueFunctionOp_SVFOP_LOCALTIMESTAMP_N {
			return wallClock
		}
		return instant
	case *ast.Node_AExpr:
		if intervalCast(v.AExpr.Rexpr) != nil && v.AExpr.Lexpr != nil {
			return c.readingOf(v.AExpr.Lexpr)
		}
	case *ast.Node_FuncCall:
		return c.readingOfCall(v.FuncCall)
	}
	return eitherReading
}

func (c *clause) readingOfCall(f *ast.FuncCall) reading {
	switch name := builtinName(f.Funcname); {
	case clockFunctions[name], name == "to_timestamp":
		return instant
	case name == "make_timestamp":
		return wallClock
	case len(f.Args) != 2:
	case name == "date_trunc":
		return c.readingOf(f.Args[1])
	case name == "timezone":
		switch from := c.readingOf(f.Args[1]); {
		case from == wallClock:
			return instant
		case from == instant || !isUTC(f.Args[0]):
			return wallClock
		}
	}
	return eitherReading
}

func isUTC(zone *ast.Node) bool {
	return strings.EqualFold(strings.TrimPrefix(zone.GetAConst().GetSval().GetSval(), "Etc/"), "UTC")
}

// atTimeZone binds timezone(zone, x), which is how x AT TIME ZONE zone is parsed.
func (c *clause) atTimeZone(f *ast.FuncCall) *expr.Expr {
	zone, x := c.scalar(f.Args[0]), c.scalar(f.Args[1])
	from := c.readingOf(f.Args[1])
	if from == eitherReading && !isUTC(f.Args[0]) {
		c.warn("AT TIME ZONE takes its operand for an instant in UTC; cast it to timestamptz to say so, or to timestamp if it is a local time in that zone")
	}
	if from != wallClock || isUTC(f.Args[0]) {
		return c.call(f.Location, "timezone", zone, x)
	}
	return c.instantOf(f.Location, zone, x)
}

// instantOf returns when the clocks of a zone show x.
func (c *clause) instantOf(at int32, zone, x *expr.Expr) *expr.Expr {
	local := func(t *expr.Expr) *expr.Expr { return c.call(at, "timezone", zone, t) }
	// The instant of a local time is by the offset of the next day if that gives
	// the local time back, and otherwise by the previous day's. That settles the
	// hours that a change of offset repeats or skips as PostgreSQL does.
	const copies = 16
	for range copies {
		c.spendExpr(at, zone, x)
	}
	byOffsetOf := func(days int64) *expr.Expr {
		probe := c.call(at, expr.Add, x, microsLit(days*column.MicrosPerDay))
		return c.call(at, expr.Sub, x, c.call(at, expr.Sub, local(probe), probe))
	}
	next := byOffsetOf(1)
	return c.call(at, expr.Case, c.call(at, expr.Eq, local(next), x), next, byOffsetOf(-1))
}

var zoneOffset = regexp.MustCompile(`(:\d\d(?:\.\d+)?)\s*[+-]\d[\d:]*\s*$`)

// withoutOffset removes a time's offset from UTC, which a constant of the type
// timestamp ignores.
func withoutOffset(text string) string {
	if colon := strings.IndexByte(text, ':'); colon < 0 || !strings.ContainsAny(text[colon:], "+-") {
		return text
	}
	return zoneOffset.ReplaceAllString(text, "$1")
}
