package sql

import (
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// Collation says how a column that is stored as text differs from plain text.
type Collation string

// The collations. Plain text has none.
const (
	Caseless   Collation = "caseless"   // stored in lower case, and compared with constants in lower case
	UUID       Collation = "uuid"       // likewise, but lower case is its true spelling
	Enumerated Collation = "enumerated" // its labels have an order of their own, which is not stored
)

// Collator is a [Catalog] that has columns with collations.
type Collator interface {
	Collation(table, column string) Collation
}

var (
	orderings   = []expr.Op{expr.Lt, expr.Le, expr.Gt, expr.Ge}
	comparisons = append([]expr.Op{expr.Eq, expr.Ne, expr.Same, expr.MayEq, expr.In, expr.Like, expr.ILike, "nullif"}, orderings...)
	caseBlind   = []expr.Op{expr.IsNull, expr.IMatch, expr.Coalesce, expr.Case, "lower", "upper", "length", "char_length"}
)

// collate returns the call that does on stored text what op does on the server,
// or warns that there is none.
func (b *binder) collate(op expr.Op, args []*expr.Expr) (expr.Op, []*expr.Expr) {
	for _, arg := range args {
		switch c := b.collation(arg, b.relation); {
		case c == "":
		case c == Enumerated:
			if slices.Contains(orderings, op) {
				b.warn("an enum is ordered by the text of its labels, not as its type declares")
			}
		case slices.Contains(comparisons, op):
			return op, b.foldCase(args)
		case op == expr.Match:
			return expr.IMatch, args
		case c == Caseless && !slices.Contains(caseBlind, op):
			b.warn("a citext column is stored in lower case, which is how %s sees it", op)
		}
	}
	return op, args
}

func (b *binder) foldCase(args []*expr.Expr) []*expr.Expr {
	args = slices.Clone(args)
	for i, arg := range args {
		switch {
		case arg.Type.Kind != column.Text:
		case arg.Op == expr.Const && arg.Value.Valid:
			args[i] = expr.Lit(column.TextValue(strings.ToLower(arg.Value.Text)))
		case len(expr.Refs(arg)) > 0 && b.collation(arg, b.relation) == "":
			b.warn("a citext column is stored in lower case, which is how a comparison with plain text sees it")
		}
	}
	return args
}

func (b *binder) relation(id int) query.Relation { return b.relations[id].Relation }

// collation follows an expression down to a stored column.
func (b *binder) collation(e *expr.Expr, relation func(int) query.Relation) Collation {
	collator, ok := b.catalog.(Collator)
	if !ok || e.Type.Kind != column.Text {
		return ""
	}
	switch e.Op {
	case expr.Coalesce, expr.Case:
		for _, arg := range e.Args {
			if c := b.collation(arg, relation); c != "" {
				return c
			}
		}
	case expr.Column:
		r := relation(e.Ref.Rel)
		if len(r.Union) == 0 {
			return collator.Collation(r.Table, e.Ref.Name)
		}
		q := r.Union[0]
		for i, selected := range q.Select {
			if query.OutputName(i) == e.Ref.Name {
				return b.collation(selected, func(rel int) query.Relation { return q.From[rel] })
			}
		}
	}
	return ""
}
