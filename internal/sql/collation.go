package sql

import (
	"slices"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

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

	Single Collation = "single" // a float of 32 bits, to which quoted constants are rounded
)

// EnumWarning is the warning for a statement that orders an enum, and whose answer may
// therefore differ from the server's.
const EnumWarning = "an enum is ordered by the text of its labels, not as its type declares"

// Collator is a [Catalog] that has columns with collations.
type Collator interface {
	Collation(table, column string) Collation
}

var (
	orderings   = []expr.Op{expr.Lt, expr.Le, expr.Gt, expr.Ge}
	equalities  = []expr.Op{expr.Eq, expr.Ne, expr.Same, expr.MayEq, expr.In, "nullif"}
	comparisons = slices.Concat(equalities, orderings)
	patterns    = []expr.Op{expr.Like, expr.ILike}
	matches     = []expr.Op{expr.Like, expr.ILike, expr.Match, expr.IMatch}
	caseBlind   = []expr.Op{expr.IsNull, expr.IMatch, expr.Coalesce, expr.Case, "lower", "upper", "length", "char_length"}
)

// collate returns the call that does on stored text what op does on the server. If
// there is none, it warns or refuses.
func (b *binder) collate(at int32, op expr.Op, args []*expr.Expr) (expr.Op, []*expr.Expr) {
	compares, orders := slices.Contains(comparisons, op), slices.Contains(orderings, op)
	for i, arg := range args {
		switch c := b.collation(arg, b.relation); {
		case c == Enumerated && orders:
			b.warn(EnumWarning)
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
		case c == Padded && slices.Contains(matches, op) && (!slices.Contains(patterns, op) || !endsOpen(args[1])):
			b.warn("a char column is stored without its trailing blanks, which PostgreSQL would match with the pattern")
		case c == UUID && compares:
			return op, respell(args, respellUUID)
		case c == Local && compares:
			return op, respell(args, withoutOffset)
		case c == Single && compares:
			return op, b.toSingle(at, op, args)
		case c == Zoned && (op == expr.Concat || op == "concat" || op == "concat_ws"):
			args = slices.Clone(args)
			args[i] = b.zonedText(at, arg)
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

// endsOpen reports whether a pattern of LIKE matches whatever blanks follow a text.
func endsOpen(pattern *expr.Expr) bool {
	fixed := strings.TrimRight(pattern.Value.Text, "%")
	return fixed != pattern.Value.Text && fixed == strings.TrimRight(fixed, ` _\`)
}

// toSingle rounds the constants that PostgreSQL takes to be of the type real: those in
// quotes, and the numbers in a list of several.
func (b *binder) toSingle(at int32, op expr.Op, args []*expr.Expr) []*expr.Expr {
	args = slices.Clone(args)
	for i, arg := range args {
		if isTextLit(arg) || op == expr.In && len(args) > 2 && arg.Op == expr.Const && arg.Value.Valid && arg.Type.Kind == column.Decimal {
			args[i] = singleLit(b.castTo(at, arg, column.Float.Type()))
		}
	}
	return args
}

func singleLit(e *expr.Expr) *expr.Expr {
	return expr.Lit(column.FloatValue(float64(float32(e.Value.Float))))
}

// zonedText writes a timestamp with time zone.
func (b *binder) zonedText(at int32, e *expr.Expr) *expr.Expr {
	return b.call(at, expr.Concat, b.castTo(at, e, column.Text.Type()), textLit("+00"))
}

// warnOfTypedText warns if a citext column meets a constant that is cast to text,
// as drivers write parameters. PostgreSQL then heeds the letter case.
func (c *clause) warnOfTypedText(e *ast.A_Expr) {
	for _, n := range append([]*ast.Node{e.Rexpr}, e.Rexpr.GetList().GetItems()...) {
		t := n.GetTypeCast().GetTypeName()
		if t == nil || e.Lexpr.GetColumnRef() == nil || builtinName(t.Names) != "text" && builtinName(t.Names) != "varchar" {
			continue
		}
		if c.collation(c.scalar(e.Lexpr), c.relation) == Caseless {
			c.warn(plainTextWarning)
		}
		return
	}
}

const plainTextWarning = "a citext column is stored in lower case, which is how a comparison with plain text sees it"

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
			b.warn(plainTextWarning)
		}
	}
	return respell(args, strings.ToLower)
}

func (b *binder) relation(id int) query.Relation { return b.relations[id].Relation }

// collation follows an expression down to a stored column.
func (b *binder) collation(e *expr.Expr, relation func(int) query.Relation) Collation {
	if e.Type.Kind != column.Text && e.Type.Kind != column.Timestamp && e.Type.Kind != column.Float {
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
			if a.Func == query.Avg { // the others of these types keep their argument's
				a.Arg = intLit(0)
			}
			columns = append(columns, a.Arg)
		}
		for i, selected := range columns {
			if query.OutputName(i) == e.Ref.Name {
				return b.collation(selected, func(rel int) query.Relation { return q.From[rel] })
			}
		}
	}
	return ""
}
