package sqltest

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cardctl/cardctl/framework/column"
)

// kind is a SQL type, by its name.
type kind string

const (
	integer   kind = "bigint"
	decimal   kind = "numeric(12,2)"
	float     kind = "double precision"
	text      kind = "text"
	boolean   kind = "boolean"
	date      kind = "date"
	timestamp kind = "timestamp"
)

// value is a SQL value of a kind that its user knows. The zero value is NULL.
type value struct {
	valid bool
	n     float64 // a number, 0 or 1, or seconds since 1970
	s     string
}

const secondsPerDay = 86_400

var null value

func num(n float64) value { return value{valid: true, n: n} }
func str(s string) value  { return value{valid: true, s: s} }

func truth(b bool) value {
	if b {
		return num(1)
	}
	return num(0)
}

func instant(t time.Time) value { return num(float64(t.Unix())) }

func (v value) time() time.Time { return time.Unix(int64(v.n), 0).UTC() }
func (v value) isTrue() bool    { return v.valid && v.n != 0 }

// compare orders values, with NULL last.
func compare(a, b value) int {
	return cmp.Or(cmp.Compare(truth(b.valid).n, truth(a.valid).n), cmp.Compare(a.n, b.n), cmp.Compare(a.s, b.s))
}

type row []value

func (r row) equal(s row) bool { return slices.CompareFunc(r, s, compare) == 0 }

// literal returns v in SQL.
func (k kind) literal(v value) string {
	switch {
	case !v.valid:
		return fmt.Sprintf("CAST(NULL AS %s)", k)
	case k == text:
		return "'" + v.s + "'"
	case k == boolean:
		return strconv.FormatBool(v.isTrue())
	case k == date:
		return v.time().Format("DATE '2006-01-02'")
	case k == timestamp:
		return v.time().Format("TIMESTAMP '2006-01-02 15:04:05'")
	case k == float:
		return fmt.Sprintf("CAST(%g AS %s)", v.n, k)
	case k == decimal:
		return fmt.Sprintf("(%.2f)", v.n)
	default:
		return fmt.Sprintf("(%g)", v.n)
	}
}

func pick[T any](r *rand.Rand, among ...T) T { return among[r.IntN(len(among))] }

// random returns one of a few values, so that they often meet.
func (k kind) random(r *rand.Rand) value {
	day := instant(time.Date(2023, 12, 31, 0, 0, 0, 0, time.UTC)).n + pick(r, 0., 1, 31, 60)*secondsPerDay
	switch k {
	case text:
		return str(pick(r, "", "a", "a", "ab", "Ab", "b%", " ba"))
	case boolean:
		return truth(r.IntN(2) == 0)
	case date:
		return num(day)
	case timestamp:
		return num(day + pick(r, 0., 0, 45_296))
	case integer:
		return num(pick(r, -1., 0, 1, 1, 2, 2, 3))
	default:
		return num(pick(r, -1.5, 0, 0.25, 1, 1, 2, 2.5))
	}
}

// store returns v as the product holds it.
func (k kind) store(v value) column.Value {
	var out column.Value
	switch k {
	case text:
		out = column.TextValue(v.s)
	case boolean:
		out = column.BoolValue(v.isTrue())
	case date:
		out = column.DateValue(v.time())
	case timestamp:
		out = column.TimestampValue(v.time())
	case float:
		out = column.FloatValue(v.n)
	case decimal:
		out = column.DecimalValue(int64(v.n*100), 2)
	default:
		out = column.IntValue(int64(v.n))
	}
	if !v.valid {
		return column.Value{Type: out.Type}
	}
	return out
}

// Every random table has these columns.
var (
	columnNames = []string{"a", "b", "c", "d", "f", "s", "p", "dt", "ts"}
	columnKinds = []kind{integer, integer, integer, decimal, float, text, boolean, date, timestamp}
)

type table struct {
	name string
	rows []row
}

// randomTables returns a few small tables, of which one is tiny or empty.
func randomTables(seed uint64) []table {
	r := rand.New(rand.NewPCG(seed, 0))
	tables := []table{{"t", make([]row, 8)}, {"u", make([]row, 6)}, {"v", make([]row, 5)}, {"w", make([]row, r.IntN(3))}}
	for _, t := range tables {
		for _, k := range columnKinds {
			nulls := pick(r, 0, 0.15, 0.3, 0.3)
			for i := range t.rows {
				v := k.random(r)
				if r.Float64() < nulls {
					v = null
				}
				t.rows[i] = append(t.rows[i], v)
			}
		}
	}
	return tables
}

func (t table) stored() *column.Table {
	out := &column.Table{Schema: column.Schema{Name: t.name}}
	for c, k := range columnKinds {
		b := column.NewBuilder(k.store(null).Type, len(t.rows))
		for _, r := range t.rows {
			b.Append(k.store(r[c]))
		}
		out.Add(columnNames[c], b.Vector())
	}
	return out
}

// script returns the statements that put the table into a database.
func (t table) script() string {
	var columns []string
	for c, k := range columnKinds {
		columns = append(columns, columnNames[c]+" "+string(k)+map[kind]string{text: ` COLLATE "C"`}[k])
	}
	script := fmt.Sprintf("DROP TABLE IF EXISTS %s; CREATE TEMPORARY TABLE %[1]s (%s);\n", t.name, strings.Join(columns, ", "))
	for _, r := range t.rows {
		var values []string
		for c, k := range columnKinds {
			values = append(values, k.literal(r[c]))
		}
		script += fmt.Sprintf("INSERT INTO %s VALUES (%s);\n", t.name, strings.Join(values, ", "))
	}
	return script + "ANALYZE " + t.name + ";\n"
}
