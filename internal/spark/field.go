package spark

import (
	"fmt"
	"math"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// field is a column as Spark has it.
type field struct {
	name   string
	raw    string     // its SQL
	native string     // Spark's name for its type
	text   *textRules // nil unless its type must be inferred from its text
}

type reading struct {
	kind   column.Kind
	format string
}

// readings says how each of Spark's types, without its parameters, is stored.
var readings = map[string]reading{
	"void":    {column.Null, "CAST(%s AS BIGINT)"},
	"tinyint": {column.Int, "CAST(%s AS BIGINT)"}, "smallint": {column.Int, "CAST(%s AS BIGINT)"},
	"int": {column.Int, "CAST(%s AS BIGINT)"}, "bigint": {column.Int, "%s"},
	"float":   {column.Float, "CAST(CAST(%s AS STRING) AS DOUBLE)"}, // the one that prints alike
	"double":  {column.Float, "%s"},
	"decimal": {kind: column.Decimal},
	"string":  {column.Text, "%s"}, "varchar": {column.Text, "CAST(%s AS STRING)"}, "char": {column.Text, "rtrim(%s)"},
	"binary":    {column.Bytes, "%s"},
	"boolean":   {column.Bool, "%s"},
	"date":      {column.Date, "CAST(unix_date(%s) AS BIGINT)"},
	"timestamp": {column.Timestamp, "unix_micros(%s)"}, "timestamp_ntz": {column.Timestamp, "unix_micros(CAST(%s AS TIMESTAMP))"},
	"interval": {column.Interval, "CAST(CAST(CAST(%s AS INTERVAL DAY TO SECOND) AS DECIMAL(25, 6)) * 1000000 AS BIGINT)"},
}

func (f *field) base() string {
	if i := strings.IndexAny(f.native, "( "); i >= 0 {
		return f.native[:i]
	}
	return f.native
}

func (f *field) supported() bool {
	_, ok := readings[f.base()]
	months := f.base() == "interval" && (f.native == "interval" || strings.Contains(f.native, "year") || strings.Contains(f.native, "month"))
	return ok && !months
}

func (f *field) decimal() (precision, scale int) {
	_, _ = fmt.Sscanf(f.native, "decimal(%d,%d)", &precision, &scale) // zero for any other type
	return precision, scale
}

func unscaled(decimal string, scale int) string {
	return fmt.Sprintf("try_cast(%s * 1%sBD AS BIGINT)", decimal, strings.Repeat("0", scale))
}

// measures returns the aggregates that [field.read] needs. If the column may be text,
// the first is its bytes.
func (f *field) measures() []string {
	bytes := []string{"sum(octet_length(" + f.raw + "))"}
	switch precision, scale := f.decimal(); {
	case f.text != nil:
		return append(bytes, f.text.measures(f.raw)...)
	case readings[f.base()].kind.Layout() == column.Coded:
		return bytes
	case precision > column.MaxScale:
		digits := "0" // after the point, less trailing zeros; adding 1 avoids an exponent
		if scale > 0 {
			digits = "max(length(trim(TRAILING '0' FROM CAST(abs(" + f.raw + " % 1BD) + 1BD AS STRING))) - 2)"
		}
		return []string{"sum(length(" + f.raw + "))", digits, "CAST(max(abs(" + f.raw + ")) AS DOUBLE)"}
	}
	return nil
}

// read returns the column in the form in which cardctl stores it.
func (f *field) read(measured []column.Value, notes *report) (sparksql.Value, error) {
	if f.text != nil {
		return f.text.read(f, measured[1:], notes)
	}
	r := readings[f.base()]
	if r.kind == column.Decimal {
		return f.readDecimal(measured, notes), nil
	}
	if strings.Contains(f.native, " collate ") {
		notes.warn("column %q is compared by its bytes, not as %s", f.name, f.native)
		r.format = "CAST(CAST(%s AS BINARY) AS STRING)"
	}
	return sparksql.Value{SQL: fmt.Sprintf(r.format, f.raw), Type: r.kind.Type()}, nil
}

func (f *field) readDecimal(measured []column.Value, notes *report) sparksql.Value {
	_, scale := f.decimal()
	if len(measured) == 0 {
		return sparksql.Value{SQL: unscaled(f.raw, scale), Type: exactType(scale)}
	}
	switch scale = max(min(scale, 2), int(measured[1].Int)); { // as in a local read of Parquet
	case scale <= column.MaxScale && measured[2].Float*math.Pow10(scale) < math.MaxInt64:
		return sparksql.Value{SQL: unscaled(fmt.Sprintf("CAST(%s AS DECIMAL(19, %d))", f.raw, scale), scale), Type: exactType(scale)}
	case scale == 0:
		return sparksql.Value{SQL: "CAST(" + f.raw + " AS STRING)", Type: column.Text.Type()}
	}
	notes.warn("column %q has decimals of more than 64 bits, and is read as floats", f.name)
	return sparksql.Value{SQL: "CAST(" + f.raw + " AS DOUBLE)", Type: column.Float.Type()}
}

func exactType(scale int) column.Type {
	if scale == 0 {
		return column.Int.Type()
	}
	return column.Type{Kind: column.Decimal, Scale: uint8(scale)}
}
