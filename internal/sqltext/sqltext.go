// Package sqltext writes a bound query as SQL, which both PostgreSQL and the
// binder read.
//
// Binding the text again gives a query with the same rows. It is the bound form
// that is written, not what a user typed: IN and NOT IN over a subquery come out
// as EXISTS, and every name is quoted. Where the evaluator accepts more than
// PostgreSQL does, such as round(x, digits) on a float, so does the text.
package sqltext

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework/query"
)

// Names spells tables and columns for a database that calls them otherwise.
type Names interface {
	// Table returns the SQL that names a table, with its quotes.
	Table(name string) (string, error)
	// Column returns the SQL that names a table's column, with its quotes.
	Column(table, name string) (string, error)
}

type ownNames struct{}

func (ownNames) Table(name string) (string, error)     { return Quote(name), nil }
func (ownNames) Column(_, name string) (string, error) { return Quote(name), nil }

// Quote returns a name as a quoted identifier.
func Quote(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// Select returns a statement that returns the rows of q. With nil names, tables
// and columns keep their own.
func Select(q *query.Query, names Names) (string, error) {
	if names == nil {
		names = ownNames{}
	}
	w := &writer{names: names}
	text := w.query(q)
	return text, w.err
}

// Count returns a lone COUNT(*) whose value is the number of rows of q.
func Count(q *query.Query) (string, error) {
	w := &writer{names: ownNames{}}
	var text string
	if q.Distinct || q.Window != nil {
		text = "SELECT COUNT(*) FROM (" + w.query(q) + ") AS q"
	} else {
		text = "SELECT COUNT(*)" + w.block(q).body()
	}
	return text, w.err
}

// Key returns a text that identifies q, whatever its aliases and the order of
// its conditions.
func Key(q *query.Query) (string, error) {
	w := &writer{names: ownNames{}, canonical: true}
	text := w.query(q)
	return text, w.err
}

type writer struct {
	names     Names
	canonical bool
	err       error // the first
}

func (w *writer) check(text string, err error) string {
	if w.err == nil {
		w.err = err
	}
	return text
}

// block writes the parts of one query.
type block struct {
	*writer
	q       *query.Query
	aliases []string // quoted, and distinct in any letter case
}

// longestName is the most bytes of a name that PostgreSQL keeps.
const longestName = 63

func (w *writer) block(q *query.Query) *block {
	b := &block{writer: w, q: q}
	taken := map[string]bool{}
	for rel := range q.From {
		alias := q.Name(rel)
		for n := rel; w.canonical && n == rel || len(alias) > longestName || taken[strings.ToLower(alias)]; n++ {
			alias = "t" + strconv.Itoa(n)
		}
		taken[strings.ToLower(alias)] = true
		b.aliases = append(b.aliases, Quote(alias))
	}
	return b
}

func (w *writer) query(q *query.Query) string {
	b := w.block(q)
	text := "SELECT " + b.outputs() + b.body()
	if q.Distinct && len(q.Select) > 0 {
		positions := make([]string, len(q.Select))
		for i := range positions {
			positions[i] = strconv.Itoa(i + 1)
		}
		text += " GROUP BY " + strings.Join(positions, ", ")
	}
	switch {
	case q.Window == nil:
		return text
	case q.Window.Partition > 0:
		return ranked(text, q)
	default:
		return text + window(q.Window)
	}
}

func (b *block) outputs() string {
	outputs := b.each(b.q.Select, b.expr)
	for _, a := range b.q.Aggregates {
		outputs = append(outputs, b.aggregate(a))
	}
	for i := range outputs {
		outputs[i] += " AS " + outputName(query.OutputName(i))
	}
	switch {
	case len(outputs) > 0:
		return strings.Join(outputs, ", ")
	case b.q.Distinct:
		return "COUNT(*)" // any aggregate makes the one row
	default:
		return "1"
	}
}

func outputName(name string) string { return "c" + strings.TrimPrefix(name, "#") }

func (b *block) aggregate(a query.Aggregate) string {
	arg := "*"
	if a.Arg != nil {
		arg = b.expr(a.Arg)
	}
	if a.Distinct {
		arg = "DISTINCT " + arg
	}
	return strings.ToUpper(string(a.Func)) + "(" + arg + ")"
}

// body writes FROM and WHERE. A semijoin or an antijoin only drops rows, so it
// can wait for WHERE; a mark is written where it is read.
func (b *block) body() string {
	inner := ", "
	if b.q.Relations(query.Left)|b.q.Relations(query.Full) != 0 {
		inner = " CROSS JOIN " // a comma would hide earlier tables from ON
	}
	var from strings.Builder
	where := b.each(b.q.Where, b.conjunct)
	for rel, r := range b.q.From {
		switch {
		case rel == 0:
			from.WriteString(" FROM " + b.relation(rel))
		case r.Join == query.Inner:
			from.WriteString(inner + b.relation(rel))
		case r.Join == query.Left, r.Join == query.Full:
			fmt.Fprintf(&from, " %s JOIN %s ON %s", r.Join, b.relation(rel), b.on(rel))
		case r.Join == query.Semi:
			where = append(where, b.exists(rel))
		case r.Join == query.Anti:
			where = append(where, "NOT "+b.exists(rel))
		}
	}
	if len(where) > 0 {
		from.WriteString(" WHERE " + b.all(where))
	}
	return from.String()
}

func (b *block) relation(rel int) string {
	r := b.q.From[rel]
	if r.Table != "" {
		table := b.check(b.names.Table(r.Table))
		if table == b.aliases[rel] {
			return table
		}
		return table + " AS " + b.aliases[rel]
	}
	branches := make([]string, len(r.Union))
	for i, branch := range r.Union {
		if branches[i] = b.query(branch); branch.Window != nil && len(r.Union) > 1 {
			branches[i] = "(" + branches[i] + ")"
		}
	}
	return "(" + strings.Join(branches, " UNION ALL ") + ") AS " + b.aliases[rel]
}

func (b *block) exists(rel int) string {
	return "EXISTS (SELECT 1 FROM " + b.relation(rel) + " WHERE " + b.on(rel) + ")"
}

func (b *block) on(rel int) string { return b.all(b.each(b.q.From[rel].On, b.conjunct)) }

func (b *block) all(conditions []string) string {
	if len(conditions) == 0 {
		return "TRUE"
	}
	if b.canonical {
		slices.Sort(conditions)
	}
	return strings.Join(conditions, " AND ")
}
