package expr

import (
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// String is [Expr.Format] with each column named after its relation's position,
// as in t0.price.
func (e *Expr) String() string {
	return e.Format(func(ref Ref) string {
		name := ref.Name
		if name == "" || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz_0123456789") != "" {
			name = quote(name, `"`)
		}
		return "t" + strconv.Itoa(ref.Rel) + "." + name
	})
}

// Format writes e much as SQL would, with the given names for its columns.
// Different trees over the same columns give different text.
func (e *Expr) Format(name func(Ref) string) string {
	p := printer{name: name}
	p.expr(e)
	return p.String()
}

type printer struct {
	strings.Builder
	name func(Ref) string
}

func isInfix(op Op) bool {
	return op == And || op == Or || op == Like || op == ILike || op != "" && (op[0] < 'A' || op[0] == '^' || op[0] > 'z')
}

func (p *printer) expr(e *Expr) {
	switch n := len(e.Args); {
	case e.Op == Column:
		p.WriteString(p.name(e.Ref))
	case e.Op == Const:
		p.WriteString(literal(e.Value))
	case e.Op == Unknown:
		p.list("unknown(", e.Args, ")::"+e.Type.String())
	case e.Op == Cast:
		p.list("CAST(", e.Args, " AS "+e.Type.String()+")")
	case e.Op == Case && n%2 == 1:
		p.branches(e.Args)
	case e.Op == In && n > 1:
		p.operand(e.Args[0])
		p.list(" IN (", e.Args[1:], ")")
	case e.Op == Not && n == 1 && e.Args[0].Op == IsNull:
		p.infix(e.Args[0].Args, "")
		p.WriteString(" IS NOT NULL")
	case e.Op == Not && n == 1:
		p.WriteString("NOT ")
		p.operand(e.Args[0])
	case e.Op == IsNull && n == 1:
		p.operand(e.Args[0])
		p.WriteString(" IS NULL")
	case e.Op == Neg:
		p.list("-(", e.Args, ")")
	case e.Op == Same:
		p.infix(e.Args, " IS NOT DISTINCT FROM ")
	case (e.Op == Like || e.Op == ILike) && n == 3:
		p.expr(&Expr{Op: e.Op, Args: e.Args[:2]})
		p.WriteString(" ESCAPE ")
		p.operand(e.Args[2])
	case isInfix(e.Op) && n > 1:
		p.infix(e.Args, " "+strings.ToUpper(string(e.Op))+" ")
	default:
		p.list(string(e.Op)+"(", e.Args, ")")
	}
}

// operand writes e, in parentheses if it is an operator.
func (p *printer) operand(e *Expr) {
	if isInfix(e.Op) || e.Op == In || e.Op == Not || e.Op == IsNull || e.Op == Same {
		p.list("(", []*Expr{e}, ")")
	} else {
		p.expr(e)
	}
}

func (p *printer) infix(args []*Expr, op string) {
	for i, arg := range args {
		if i > 0 {
			p.WriteString(op)
		}
		p.operand(arg)
	}
}

func (p *printer) list(before string, args []*Expr, after string) {
	p.WriteString(before)
	for i, arg := range args {
		if i > 0 {
			p.WriteString(", ")
		}
		p.expr(arg)
	}
	p.WriteString(after)
}

func (p *printer) branches(args []*Expr) {
	p.WriteString("CASE")
	for ; len(args) > 1; args = args[2:] {
		p.list(" WHEN ", args[:1], "")
		p.list(" THEN ", args[1:2], "")
	}
	p.list(" ELSE ", args, " END")
}

// literal writes a constant so that its type shows.
func literal(v column.Value) string {
	switch kind := v.Type.Kind; {
	case kind == column.Null:
		return "NULL"
	case !v.Valid:
		return "NULL::" + v.Type.String()
	case kind == text:
		return quote(v.Text, "'")
	case kind == integer, kind == boolean, v.Type.Scale > 0:
		return v.String()
	case kind == decimal:
		return v.String() + "."
	}
	return v.Type.String() + " " + quote(toText(v), "'")
}

func quote(s, mark string) string { return mark + strings.ReplaceAll(s, mark, mark+mark) + mark }
