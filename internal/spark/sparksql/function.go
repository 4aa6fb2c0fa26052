package sparksql

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// plainText has the functions of text that mean the same in Spark, by their number
// of arguments. Letter case and regular expressions do not.
var plainText = [...]map[expr.Op]string{
	1: {
		"length": "CAST(length(%s) AS BIGINT)", "octet_length": "CAST(octet_length(%s) AS BIGINT)", "md5": "md5(%s)",
		"btrim": "trim(%s)", "ltrim": "ltrim(%s)", "rtrim": "rtrim(%s)", "reverse": "reverse(%s)",
	},
	2: {expr.Concat: "concat(%s)", "strpos": "CAST(instr(%s) AS BIGINT)", "starts_with": "startswith(%s)"},
	3: {"replace": "replace(%s)"},
}

func textFunction(e *expr.Expr, args []Value) string {
	allText := !slices.ContainsFunc(args, func(v Value) bool { return v.Type.Kind != column.Text })
	if allText && len(args) < len(plainText) && plainText[len(args)][e.Op] != "" {
		return fmt.Sprintf(plainText[len(args)][e.Op], List(texts(args)))
	}
	switch e.Op {
	case expr.Like:
		if pattern, ok := likePattern(e.Args[1:]); ok {
			return "(" + args[0].SQL + " LIKE " + Text(pattern) + ")"
		}
	case "substr", "substring":
		if countsFrom(1, e.Args[1]) && (len(args) == 2 || countsFrom(0, e.Args[2])) {
			return "substr(" + List(texts(args)) + ")"
		}
	case "left", "right":
		if countsFrom(0, e.Args[1]) {
			return string(e.Op) + "(" + List(texts(args)) + ")"
		}
	}
	return ""
}

func countsFrom(least int64, e *expr.Expr) bool {
	return e.Op == expr.Const && e.Type.Kind == column.Int && e.Value.Valid && least <= e.Value.Int && e.Value.Int <= math.MaxInt32/2
}

// likePattern rewrites a constant pattern and its escape. Spark's escape is a
// backslash, and may stand only before a wildcard or itself.
func likePattern(args []*expr.Expr) (pattern string, ok bool) {
	if slices.ContainsFunc(args, func(e *expr.Expr) bool { return e.Op != expr.Const || !e.Value.Valid }) {
		return "", false
	}
	escape, escaped := `\`, false
	if len(args) > 1 {
		escape = args[1].Value.Text
	}
	for _, r := range args[0].Value.Text {
		if !escaped && string(r) == escape {
			escaped = true
			continue
		}
		if r == '\\' || escaped && (r == '%' || r == '_') {
			pattern += `\`
		}
		pattern, escaped = pattern+string(r), false
	}
	return pattern, !escaped
}

const (
	second = 1_000_000
	minute = 60 * second
	hour   = 60 * minute
	day    = 24 * hour
)

// calendarParts has the fields of a DATE. The year before 1 is -1, not 0.
var calendarParts = map[string]string{
	"year": "year(%[1]s) - if(year(%[1]s) < 1, 1, 0)", "quarter": "quarter(%s)", "month": "month(%s)", "week": "weekofyear(%s)",
	"day": "day(%s)", "doy": "dayofyear(%s)", "dow": "dayofweek(%s) - 1", "isodow": "weekday(%s) + 1",
}

var fixedUnits = map[string]int64{"second": second, "minute": minute, "hour": hour, "day": day}

func timeFunction(e *expr.Expr, args []Value) string {
	if e.Op == "date" {
		return convert(args[0], e.Type)
	}
	if e.Op != "date_part" && e.Op != "date_trunc" || e.Args[0].Op != expr.Const || !args[1].Type.Kind.Temporal() {
		return ""
	}
	unit, micros := strings.ToLower(e.Args[0].Value.Text), convert(args[1], column.Timestamp.Type())
	date := "date_from_unix_date(" + convert(args[1], column.Date.Type()) + ")"
	switch truncates := e.Op == "date_trunc"; {
	case truncates && fixedUnits[unit] > 0:
		return fmt.Sprintf("(%[1]s - pmod(%[1]s, %[2]s))", micros, Int(fixedUnits[unit]))
	case truncates && slices.Contains([]string{"week", "month", "quarter", "year"}, unit):
		return fmt.Sprintf("(unix_date(trunc(%s, '%s')) * %s)", date, unit, Int(day))
	case truncates:
	case calendarParts[unit] != "":
		return "CAST(" + fmt.Sprintf(calendarParts[unit], date) + " AS DOUBLE)"
	case unit == "hour":
		return fmt.Sprintf("CAST(pmod(%s, %s) div %s AS DOUBLE)", micros, Int(day), Int(hour))
	case unit == "minute":
		return fmt.Sprintf("CAST(pmod(%s, %s) div %s AS DOUBLE)", micros, Int(hour), Int(minute))
	case unit == "epoch":
		return "(CAST(" + micros + " AS DOUBLE) / 1e6D)"
	}
	return ""
}
