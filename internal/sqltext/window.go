package sqltext

import (
	"fmt"
	"strings"

	"github.com/cardctl/cardctl/framework/query"
)

// sortKeys writes a clause of sort keys, unless there are none.
func sortKeys(keys []query.Order, name func(column int) string) string {
	var b strings.Builder
	separator := " ORDER BY "
	for _, o := range keys {
		direction, nulls := "ASC", "LAST"
		if o.Descending {
			direction = "DESC"
		}
		if o.NullsFirst {
			nulls = "FIRST"
		}
		fmt.Fprintf(&b, "%s%s %s NULLS %s", separator, name(o.Column), direction, nulls)
		separator = ", "
	}
	return b.String()
}

// window writes a window that has no parts.
func window(w *query.Window) string {
	text := sortKeys(w.OrderBy, func(column int) string { return fmt.Sprint(column + 1) })
	switch {
	case w.Limit == query.NoLimit:
	case w.Ties:
		text += fmt.Sprintf(" FETCH FIRST %d ROWS WITH TIES", w.Limit)
	default:
		text += fmt.Sprintf(" LIMIT %d", w.Limit)
	}
	if w.Offset != 0 {
		text += fmt.Sprintf(" OFFSET %d", w.Offset)
	}
	return text
}

// ranked applies q's window, which has parts, to the text of its rows.
func ranked(rows string, q *query.Query) string {
	w := q.Window
	name := func(column int) string { return outputName(query.OutputName(column)) }
	var columns, parts []string
	for i := range q.Fields() {
		columns = append(columns, name(i))
	}
	for _, o := range w.OrderBy[:w.Partition] {
		parts = append(parts, name(o.Column))
	}
	over := " OVER (PARTITION BY " + strings.Join(parts, ", ") + sortKeys(w.OrderBy[w.Partition:], name) + ")"
	ranks, last, kept := "row_number()"+over+" AS place", "place", "TRUE"
	if w.Ties {
		ranks, last = ranks+", rank()"+over+" AS tied", "tied"
	}
	if w.Limit != query.NoLimit {
		kept = fmt.Sprintf("%s <= %d", last, uint64(w.Offset)+uint64(w.Limit))
	}
	if w.Offset > 0 {
		kept += fmt.Sprintf(" AND place > %d", w.Offset)
	}
	return fmt.Sprintf("SELECT %s FROM (SELECT *, %s FROM (%s) AS q) AS q WHERE %s", strings.Join(columns, ", "), ranks, rows, kept)
}
