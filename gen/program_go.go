package main

import (
	"fmt"

	"github.com/dave/jennifer/jen"
)

func (k kernel) programInGo(g *jen.Group) {
	first := jen.Id(k.columns[0].name)
	for _, c := range k.columns[1:] {
		g.Id(c.name).Op("=").Id(c.name).Index(jen.Empty(), jen.Len(first))
	}
	g.For(jen.Id("i").Op(":=").Range().Add(first)).Block(blockInGo(k.statements())...)
}

func blockInGo(block []statement) []jen.Code {
	var code []jen.Code
	for _, s := range block {
		switch value := s.value.inGo(); s.verb {
		case letVerb, holdVerb:
			code = append(code, s.target.inGo().Op(":=").Add(value))
		case setVerb, advanceVerb:
			code = append(code, s.target.inGo().Op("=").Add(value))
		case whenVerb:
			code = append(code, jen.If(value).Block(blockInGo(s.block)...))
		case whileVerb:
			code = append(code, jen.For(value).Block(blockInGo(s.block)...))
		}
	}
	return code
}

// precedence is that of Go. A product needs no parentheses: see [term.inGo].
var precedence = map[string]int{
	"||": 1, "&&": 2, "<": 3, "<=": 3, ">": 3, ">=": 3, "+": 4, "-": 4, "^": 4, "*": 5, "/": 5, "&": 5, "<<": 5, ">>": 5,
}

func (x *term) inGo() *jen.Statement {
	var args []jen.Code
	for i, a := range x.args {
		code := a.inGo()
		if level, binary := precedence[a.op]; binary && a.op != "*" && precedence[x.op] > level-i && precedence[x.op] > 0 {
			code = jen.Parens(code)
		}
		args = append(args, code)
	}
	switch x.op {
	case columnOp:
		return jen.Id(x.name).Index(jen.Id("i"))
	case constOp, variableOp:
		return jen.Id(x.name)
	case literalOp:
		return x.literalInGo()
	case "*":
		// The conversion forbids the compiler to fuse the product with a sum.
		return jen.Float64().Call(jen.Add(args[0]).Op("*").Add(args[1]))
	case "pick", "lesser", "larger":
		return call(x.op, args...)
	}
	if len(args) == 1 {
		return jen.Qual("math", x.op).Call(args...)
	}
	return jen.Add(args[0]).Op(x.op).Add(args[1])
}

func (x *term) literalInGo() *jen.Statement {
	switch {
	case !x.word:
		return jen.Lit(x.float)
	case x.bits < 64:
		return jen.Lit(int(x.bits))
	default:
		return jen.Id(fmt.Sprintf("%#x", x.bits))
	}
}
