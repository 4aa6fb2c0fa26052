package sql

import (
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// Collation says how a column differs from others of the type that it is stored as.
type Collation string

// The collations. Plain text has none.
const (
	Caseless   Collation = "caseless"   // stored in lower case, and compared with constants in lower case
	UUID       Collation = "uuid"       // stored in its usual spelling, which constants are given
	Enumerated Collation = "enumerated" // its labels have an order of their own, which is not stored
	Padded     Collation = "padded"     // stored without trailing blanks, which do not count
	JSON       Collation = "json"       // compared by what it means
	Array      Collation = "array"      // of texts or integers, in PostgreSQL's spelling
	Digest     Collation = "digest"     // of a type that is not supported: only a hash of each value is stored

	Zoned Collation = "zoned" // a timestamp with time zone
	Local Collation = "local" // a timestamp without
)

// Collator is a [Catalog] that has columns with collations.
type Collator interface {
	Collation(table, column string) Collation
}

var (
	orderings   = []expr.Op{expr.Lt, expr.Le, expr.Gt, expr.Ge}
	equalities  = []expr.Op{expr.Eq, expr.Ne, expr.Same, expr.MayEq, expr.In, "nullif"}
	comparisons = slices.Concat(equalities, orderings)
	patterns    = []expr.Op{expr.Like, expr.ILike}
	caseBlind   = []expr.Op{expr.IsNull, expr.IMatch, expr.Coalesce, expr.Case, "lower", "upper", "length", "char_length"}
)

// collate returns the call that does on stored text what op does on the server. If
// there is none, it warns or refuses.
func (b *binder) collate(at int32, op expr.Op, args []*expr.Expr) (expr.Op, []*expr.Expr) {
	compares, orders := slices.Contains(comparisons, op), slices.Contains(orderings, op)
	for _, arg := range args {
		switch c := b.collation(arg, b.relation); {
		case c == Enumerated && orders:
			b.warn("an enum is ordered by the text of its labels, not as its type declares")
		case c == Digest && op != expr.IsNull:
			other := func(e *expr.Expr) bool { return b.collation(e, b.relation) != Digest }
			if !compares || orders || slices.ContainsFunc(args, other) {
				b.fail(at, fault.Unsupported, "the type of %s is not supported, except in IS NULL, DISTINCT and joins; cast it in a view", b.nameOf(arg))
			}
		case c == Array && (orders || op == expr.Concat), c == JSON && (orders || op == expr.Concat && !slices.ContainsFunc(args, isEmptyText)):
			b.unsupported(at, "the operator "+string(op)+", or sorting, on "+b.nameOf(arg), "")
		case c == Array && compares:
			return op, respell(args, respellArray)
		case c == Padded && compares:
			return op, respell(args, func(s string) string { return strings.TrimRight(s, " ") })
		case c == UUID && compares:
			return op, respell(args, respellUUID)
		case c != Caseless:
		case compares || slices.Contains(patterns, op):
			return op, b.foldCase(args)
		case op == expr.Match:
			return expr.IMatch, args
		case !slices.Contains(caseBlind, op):
			b.warn("a citext column is stored in lower case, which is how %s sees it", op)
		}
	}
	return op, args
}

func isEmptyText(e *expr.Expr) bool { return isTextLit(e) && e.Value.Text == "" }

// nameOf names the stored column that e is, for a message.
func (b *binder) nameOf(e *expr.Expr) string {
	if from := trace(e, b.relation); from.Table != "" {
		return "column " + from.Table + "." + from.Column
	}
	return "this value"
}

// respell applies f to the text constants.
func respell(args []*expr.Expr, f func(string) string) []*expr.Expr {
	args = slices.Clone(args)
	for i, arg := range args {
		if isTextLit(arg) {
			args[i] = textLit(f(arg.Value.Text))
		}
	}
	return args
}

func respellArray(text string) string {
	if values, err := expr.ParseArray(text); err == nil {
		return formatArray(values)
	}
	return text
}

func respellUUID(text string) string {
	hex := strings.ToLower(strings.ReplaceAll(strings.Trim(text, "{}"), "-", ""))
	if len(hex) != 32 {
		return strings.ToLower(text)
	}
	return strings.Join([]string{hex[:8], hex[8:12], hex[12:16], hex[16:20], hex[20:]}, "-")
}

func (b *binder) foldCase(args []*expr.Expr) []*expr.Expr {
	for _, arg := range args {
		if arg.Type.Kind == column.Text && len(expr.Refs(arg)) > 0 && b.collation(arg, b.relation) == "" {
			b.warn("a citext column is stored in lower case, which is how a comparison with plain text sees it")
		}
	}
	return respell(args, strings.ToLower)
}

func (b *binder) relation(id int) query.Relation { return b.relations[id].Relation }

// collation follows an expression down to a stored column.
func (b *binder) collation(e *expr.Expr, relation func(int) query.Relation) Collation {
	if e.Type.Kind != column.Text && e.Type.Kind != column.Timestamp {
		return ""
	}
	switch e.Op {
	case "->", "jsonb_extract_path":
		return JSON
	case expr.Coalesce, expr.Case:
		for _, arg := range e.Args {
			if c := b.collation(arg, relation); c != "" {
				return c
			}
		}
	case expr.Column:
		r := relation(e.Ref.Rel)
		if collator, ok := b.catalog.(Collator); ok && r.Table != "" {
			return collator.Collation(r.Table, e.Ref.Name)
		}
		if len(r.Union) == 0 {
			break
		}
		q := r.Union[0]
		columns := slices.Clip(q.Select)
		for _, a := range q.Aggregates {
			columns = append(columns, a.Arg) // of these types, it is a min or a max
		}
		for i, selected := range columns {
			if query.OutputName(i) == e.Ref.Name {
				return b.collation(selected, func(rel int) query.Relation { return q.From[rel] })
			}
		}
	}
	return ""
}
