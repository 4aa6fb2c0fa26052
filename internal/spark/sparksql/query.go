package sparksql

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// Table is a stored table on the cluster.
type Table struct {
	column.Schema
	From    string   // its quoted name there
	Columns []string // an expression for each field
}

// Tables finds stored tables by name.
type Tables map[string]Table

// Rows is the rows of some joined and filtered relations.
type Rows struct {
	From      string // the FROM and WHERE clauses
	relations []relation
}

// relation has the columns that expressions may read.
type relation struct {
	column.Schema
	values []string
}

// Rows translates the relations and the conditions of a port or a query.
func (t Tables) Rows(from []query.Relation, where []*expr.Expr) (*Rows, error) {
	rows := &Rows{}
	for i, r := range from {
		text, schema, err := t.relation(r)
		if err != nil {
			return nil, err
		}
		text = fmt.Sprintf("(%s) r%d", text, i)
		rows.relations = append(rows.relations, relation{schema, Each(fmt.Sprintf("r%d.c%%d", i), len(schema.Fields))})
		on, err := rows.conjunction(r.On)
		if err != nil {
			return nil, err
		}
		switch {
		case i == 0:
			rows.From = "FROM " + text
		case r.Join == query.Inner:
			rows.From += " JOIN " + text
		case r.Join == query.Mark:
			rows.relations[i] = relation{column.Schema{Fields: []column.Field{query.MarkField}}, []string{"EXISTS (SELECT 1 FROM " + text + " WHERE " + on + ")"}}
		default:
			rows.From += " " + joinWords[r.Join] + " JOIN " + text + " ON " + on
		}
		if r.Join == query.Semi || r.Join == query.Anti {
			rows.relations[i] = relation{}
		}
	}
	if len(from) == 0 {
		rows.From = "FROM range(1)"
	}
	if len(where) == 0 {
		return rows, nil
	}
	condition, err := rows.conjunction(where)
	rows.From += " WHERE " + condition
	return rows, err
}

var joinWords = map[query.Join]string{query.Left: "LEFT", query.Full: "FULL", query.Semi: "LEFT SEMI", query.Anti: "LEFT ANTI"}

func (t Tables) relation(r query.Relation) (string, column.Schema, error) {
	if r.Table != "" {
		table, ok := t[r.Table]
		if !ok {
			return "", column.Schema{}, fault.Errorf(fault.UnknownTable, "there is no table %q", r.Table)
		}
		return (&Rows{From: "FROM " + table.From}).selecting(table.Columns), table.Schema, nil
	}
	if len(r.Union) == 0 {
		return "", column.Schema{}, fault.Errorf(fault.Unsupported, "a relation needs a table or a query")
	}
	branches := make([]string, len(r.Union))
	for i, q := range r.Union {
		var err error
		if branches[i], err = t.Query(q); err != nil {
			return "", column.Schema{}, err
		}
	}
	return strings.Join(branches, " UNION ALL "), column.Schema{Fields: r.Union[0].Fields()}, nil
}

// selecting returns a query whose columns c0, c1, ... have the given values.
func (r *Rows) selecting(values []string) string {
	if len(values) == 0 {
		values = []string{"0"}
	}
	return "SELECT " + List(aliased(values, Each("c%d", len(values)))) + " " + r.From
}

// Query translates a query. Its columns are c0, c1, ...
func (t Tables) Query(q *query.Query) (string, error) {
	if q.Window != nil {
		return "", refuse("LIMIT, OFFSET, DISTINCT ON or a rank in a subquery")
	}
	rows, err := t.Rows(q.From, q.Where)
	if err != nil {
		return "", err
	}
	inputs, outputs := slices.Clone(q.Select), Each("c%d", len(q.Select))
	for _, a := range q.Aggregates {
		argument := "*"
		if a.Arg != nil {
			argument, inputs = fmt.Sprint("c", len(inputs)), append(inputs, a.Arg)
		}
		output, err := aggregate(a, argument)
		if err != nil {
			return "", err
		}
		outputs = append(outputs, output)
	}
	values, err := rows.Values(inputs)
	if err != nil {
		return "", err
	}
	text := rows.selecting(texts(values))
	if !q.Distinct {
		return text, nil
	}
	groups := &Rows{From: "FROM (" + text + ")"}
	if len(q.Select) > 0 {
		groups.From += " GROUP BY " + List(outputs[:len(q.Select)])
	} else {
		outputs = append(outputs, "count(*)") // which makes one row of none
	}
	return groups.selecting(outputs), nil
}

func aggregate(a query.Aggregate, argument string) (string, error) {
	var distinct string
	if a.Distinct {
		distinct = "DISTINCT "
	}
	switch {
	case a.Func == query.Count, a.Func == query.Min, a.Func == query.Max:
		return fmt.Sprintf("%s(%s%s)", a.Func, distinct, argument), nil
	case a.Func == query.Sum && a.Arg.Type.Kind != column.Float:
		return checked("try_cast(%s AS BIGINT)", overflow, fmt.Sprintf("sum(%sCAST(%s AS DECIMAL(28, 0)))", distinct, argument)), nil
	}
	return "", refuse("%s() of %s", a.Func, a.Arg.Type) // the last digits of a float depend on the order of its terms
}

// Columns returns the values of some columns.
func (r *Rows) Columns(refs []expr.Ref) ([]Value, error) {
	values := make([]Value, len(refs))
	for i, ref := range refs {
		if ref.Rel < 0 || ref.Rel >= len(r.relations) || r.relations[ref.Rel].Index(ref.Name) < 0 {
			return nil, fault.Errorf(fault.UnknownColumn, "relation %d of the port has no column %q", ref.Rel, ref.Name)
		}
		rel := r.relations[ref.Rel]
		at := rel.Index(ref.Name)
		values[i] = Value{rel.values[at], rel.Fields[at].Type}
	}
	return values, nil
}

// Content returns a hash of all that a row holds, and of its tables' names.
func (r *Rows) Content() string {
	var parts []string
	for _, rel := range r.relations {
		parts = append(parts, Text(rel.Name), Fingerprint(rel.values))
	}
	return Fingerprint(parts)
}

// Fingerprint hashes some values. Spark's hash skips NULLs, so that without the
// flags (NULL, 5) and (5, NULL) would be the same.
func Fingerprint(values []string) string {
	parts := []string{"0"}
	for _, v := range values {
		parts = append(parts, "isnull("+v+")", v)
	}
	return "xxhash64(" + List(parts) + ")"
}

func texts(values []Value) []string {
	out := make([]string, len(values))
	for i, v := range values {
		out[i] = v.SQL
	}
	return out
}

func refuse(format string, args ...any) error {
	return fault.Errorf(fault.Unsupported, "Spark might evaluate %s differently from cardctl, so it is refused there; "+
		"compute it in a view on the cluster, or leave the query out of the workload", fmt.Sprintf(format, args...))
}
