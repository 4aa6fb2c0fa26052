package postgres

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/sql"
)

// attribute is a column on the server.
type attribute struct {
	Name     string
	Base     string // the type under any domains, or "enum"
	Modifier int
	Allowed  bool

	settled *reading // for a numeric, once its values are known
}

// reading says how a column is fetched and stored.
type reading struct {
	typ       column.Type
	fetch     string // an expression, with %s for the column
	collation sql.Collation
	warning   string
}

var (
	asInt   = reading{typ: column.Int.Type(), fetch: "%s::int8"}
	asFloat = reading{typ: column.Float.Type(), fetch: "%s::float8"}
	asText  = reading{typ: column.Text.Type(), fetch: "%s::text"}
	asArray = collated(sql.Array)
	// asDigest lets a statement name a column of any other type, as an ORM's all do.
	asDigest = reading{typ: column.Text.Type(), fetch: "left(md5(%s::text), 16)", collation: sql.Digest}
)

func plain(kind column.Kind) reading { return reading{typ: kind.Type(), fetch: "%s"} }

func collated(c sql.Collation) reading {
	return reading{typ: asText.typ, fetch: asText.fetch, collation: c}
}

var readings = map[string]reading{
	"int2": asInt, "int4": asInt, "int8": asInt, "oid": asInt,
	"float4": {typ: asFloat.typ, fetch: asFloat.fetch, collation: sql.Single}, "float8": asFloat, "numeric": asFloat,
	"text": asText, "varchar": asText, "bpchar": collated(sql.Padded), "name": asText, "char": asText,
	"json": asText, "jsonb": collated(sql.JSON), "time": {typ: column.Interval.Type(), fetch: "%s::interval"},
	"_text": asArray, "_varchar": asArray, "_uuid": asArray, "_int2": asArray, "_int4": asArray, "_int8": asArray,
	"citext": collated(sql.Caseless), "uuid": collated(sql.UUID), "enum": collated(sql.Enumerated),
	"bool": plain(column.Bool), "bytea": plain(column.Bytes), "interval": plain(column.Interval),
	"date":        plain(column.Date),
	"timestamp":   {typ: column.Timestamp.Type(), fetch: "%s", collation: sql.Local},
	"timestamptz": {typ: column.Timestamp.Type(), fetch: "%s", collation: sql.Zoned},
}

func (a *attribute) reading() reading {
	if a.settled != nil {
		return *a.settled
	}
	if r, known := readings[a.Base]; known {
		return r
	}
	return asDigest
}

func (a *attribute) sql() string { return pgx.Identifier{a.Name}.Sanitize() }

// obstacle says why the column cannot be read, if it cannot.
func (a *attribute) obstacle() string {
	if !a.Allowed {
		return "this user may not read it"
	}
	return ""
}

// Settle finds the types of the numeric columns among those named, and reports
// whether that has changed the table's description.
func (t *Table) Settle(ctx context.Context, names []string) (changed bool, err error) {
	err = t.use(ctx, func(conn *pgx.Conn, r *relation) (err error) {
		changed, err = r.settle(ctx, conn, r.readable(names))
		return err
	})
	return changed, err
}

// settle has the server measure numeric columns. Their declarations do not tell
// whether 64 bits hold them: most give no precision, and any may hold NaN.
func (r *relation) settle(ctx context.Context, conn *pgx.Conn, among []*attribute) (bool, error) {
	numerics := slices.DeleteFunc(slices.Clone(among), func(a *attribute) bool { return a.Base != "numeric" || a.settled != nil })
	if len(numerics) == 0 {
		return false, nil
	}
	scales, largest := make([]int, len(numerics)), make([]string, len(numerics))
	var list []string
	var into []any
	for i, a := range numerics {
		list = append(list, fmt.Sprintf("coalesce(max(min_scale(%[1]s)), 0), coalesce(max(abs(%[1]s)), 0)::text", a.sql()))
		into = append(into, &scales[i], &largest[i])
	}
	if err := conn.QueryRow(ctx, "SELECT "+strings.Join(list, ", ")+" FROM "+r.sql()).Scan(into...); err != nil {
		return false, err
	}
	for i, a := range numerics {
		a.settled = new(numericReading(a.Modifier, scales[i], largest[i]))
	}
	return true, nil
}

// numericReading chooses a type for numbers that need the given digits after the
// point. It prefers the declared scale, which does not change with the rows.
func numericReading(modifier, needed int, largest string) reading {
	top, finite := new(big.Rat).SetString(largest)
	if !finite {
		return reading{typ: asFloat.typ, fetch: asFloat.fetch, warning: "holds " + largest + ", so it is read as floats"}
	}
	declared := needed
	if modifier >= 4 { // the header's length, plus precision<<16 | scale
		declared = max(needed, (modifier-4)&0x7ff)
	}
	for _, scale := range []int{declared, needed} {
		if scale > column.MaxScale {
			continue
		}
		unit := int64(math.Pow10(scale))
		if top.Cmp(big.NewRat(math.MaxInt64, unit)) <= 0 {
			return reading{typ: column.Type{Kind: column.Decimal, Scale: uint8(scale)}, fetch: fmt.Sprintf("(%%s * %d)::int8", unit)}
		}
	}
	if needed == 0 {
		return reading{typ: asText.typ, fetch: "trim_scale(%s)::text", warning: "has numbers too long for 64 bits, and is read as text so that none loses a digit"}
	}
	return reading{typ: asFloat.typ, fetch: asFloat.fetch, warning: "has decimals of over 18 digits, which were rounded to floats"}
}
