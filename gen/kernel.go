package main

import (
	"slices"

	"github.com/dave/jennifer/jen"
)

// A kernel is a loop over rows that do not depend on each other. It has either
// scalar and vector, and writes a result for each row to a first parameter
// named dst; or a program, which updates its columns in place.
type kernel struct {
	name    string
	doc     string  // completes a sentence that starts with the name
	result  string  // dst's element type; empty for a predicate, whose dst is a bitmap
	columns []param // slices with an element for each row
	consts  []param // the same for every row

	// scalar returns one row's result. A predicate's is a uint64, 0 or 1.
	scalar func(row cell) jen.Code
	// vector emits what comes before the loop, and returns what emits one pass of
	// it. It is nil where AVX2 does not beat plain Go.
	vector func(b *body) (pass func())
	// mayDecline says that the AVX2 body can meet rows that it does not handle.
	// The portable loop then does the whole call again.
	mayDecline bool

	program func(p *program)
}

// cell returns the current row's element of the named column.
type cell func(column string) *jen.Statement

type param struct{ name, typ string }

func (k kernel) predicate() bool { return k.result == "" && k.program == nil }
func (k kernel) hasBody() bool   { return k.vector != nil || k.program != nil }

// rowParams lists the parameters whose length follows from the number of rows.
func (k kernel) rowParams() []param {
	switch {
	case k.program != nil:
		return k.columns
	case k.predicate():
		return slices.Concat([]param{{"dst", "[]uint64"}}, k.columns)
	default:
		return slices.Concat([]param{{"dst", "[]" + k.result}}, k.columns)
	}
}

func (k kernel) params() []param { return slices.Concat(k.rowParams(), k.consts) }

func (k kernel) portableName() string { return k.name + "Portable" }
func (k kernel) bodyName() string     { return k.name + "Body" }

func (k kernel) avx2Name() string {
	if !k.hasBody() {
		return k.portableName()
	}
	return k.name + "AVX2"
}

func declare(params []param) []jen.Code {
	var list []jen.Code
	for _, p := range params {
		list = append(list, jen.Id(p.name).Id(p.typ))
	}
	return list
}

func call(name string, args ...jen.Code) *jen.Statement { return jen.Id(name).Call(args...) }

// bit returns 1 if "a op b" holds, else 0.
func bit(a jen.Code, op string, b jen.Code) *jen.Statement {
	return call("bit", jen.Add(a).Op(op).Add(b))
}
