package query

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework/expr"
)

var joinNames = [...]string{"INNER", "LEFT", "FULL", "SEMI", "ANTI", "MARK"}

func (j Join) String() string {
	if int(j) >= len(joinNames) {
		return fmt.Sprintf("JOIN(%d)", j)
	}
	return joinNames[j]
}

// Name returns what messages call a relation: its alias, its table, or else its
// position.
func (q *Query) Name(rel int) string {
	switch r := q.From[rel]; {
	case r.Alias != "":
		return r.Alias
	case r.Table != "":
		return r.Table
	default:
		return "$" + strconv.Itoa(rel)
	}
}

// Format writes expressions of q for a message, with the names of its
// relations, and with the separator between them.
func (q *Query) Format(separator string, exprs ...*expr.Expr) string {
	texts := make([]string, len(exprs))
	for i, e := range exprs {
		texts[i] = e.Format(func(ref expr.Ref) string { return q.Name(ref.Rel) + "." + ref.Name })
	}
	return strings.Join(texts, separator)
}

// String writes q on one line, for people. It reads like SQL, but is not.
func (q *Query) String() string {
	var b strings.Builder
	b.WriteString("SELECT")
	if q.Distinct {
		b.WriteString(" DISTINCT")
	}
	var outputs []string
	for _, e := range q.Select {
		outputs = append(outputs, q.Format("", e))
	}
	for _, a := range q.Aggregates {
		outputs = append(outputs, q.formatAggregate(a))
	}
	clause(&b, " ", strings.Join(outputs, ", "))
	for rel := range q.From {
		q.formatRelation(&b, rel)
	}
	clause(&b, " WHERE ", q.Format(" AND ", q.Where...))
	if q.Window != nil {
		q.Window.format(&b)
	}
	return b.String()
}

// clause writes a keyword and its text, unless there is no text.
func clause(b *strings.Builder, keyword, text string) {
	if text != "" {
		b.WriteString(keyword + text)
	}
}

func (q *Query) formatAggregate(a Aggregate) string {
	arg := "*"
	if a.Arg != nil {
		arg = q.Format("", a.Arg)
	}
	if a.Distinct {
		arg = "DISTINCT " + arg
	}
	return string(a.Func) + "(" + arg + ")"
}

func (q *Query) formatRelation(b *strings.Builder, rel int) {
	r := q.From[rel]
	switch {
	case rel == 0:
		b.WriteString(" FROM ")
	case r.Join == Inner:
		b.WriteString(", ")
	default:
		b.WriteString(" " + r.Join.String() + " JOIN ")
	}
	b.WriteString(r.Table)
	if r.Table == "" {
		branches := make([]string, len(r.Union))
		for i, branch := range r.Union {
			branches[i] = branch.String()
		}
		b.WriteString("(" + strings.Join(branches, " UNION ALL ") + ")")
	}
	if name := q.Name(rel); name != r.Table {
		b.WriteString(" " + name)
	}
	clause(b, " ON ", q.Format(" AND ", r.On...))
}

func (w *Window) format(b *strings.Builder) {
	orders := make([]string, len(w.OrderBy))
	for i, o := range w.OrderBy {
		if orders[i] = OutputName(o.Column); o.Descending {
			orders[i] += " DESC"
		}
		if o.NullsFirst {
			orders[i] += " NULLS FIRST"
		}
	}
	clause(b, " PARTITION BY ", strings.Join(orders[:w.Partition], ", "))
	clause(b, " ORDER BY ", strings.Join(orders[w.Partition:], ", "))
	if w.Limit != NoLimit {
		fmt.Fprintf(b, " LIMIT %d", w.Limit)
	}
	if w.Ties {
		b.WriteString(" WITH TIES")
	}
	if w.Offset != 0 {
		fmt.Fprintf(b, " OFFSET %d", w.Offset)
	}
}
