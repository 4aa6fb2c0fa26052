package main

import (
	"slices"
	"strings"

	"github.com/dave/jennifer/jen"
)

// groupRows is the number of rows in a word of a bitmap. An AVX2 body takes
// whole groups, and leaves the tail to the portable loop.
const groupRows = 64

// A kernel is a loop that computes one result for each row. Its first parameter
// is dst, which receives a value or, for a predicate, a bit.
type kernel struct {
	name    string
	doc     string  // completes a sentence that starts with the name
	result  string  // dst's element type; empty for a predicate
	columns []param // slices with an element for each row
	consts  []param // the same for every row

	// scalar returns one row's result. A predicate's is a uint64, 0 or 1.
	scalar func(row cell) jen.Code
}

// cell returns the current row's element of the named column.
type cell func(column string) *jen.Statement

type param struct{ name, typ string }

func (k kernel) predicate() bool { return k.result == "" }

func (k kernel) params() []param {
	dst := param{"dst", "[]" + k.result}
	if k.predicate() {
		dst.typ = "[]uint64"
	}
	return slices.Concat([]param{dst}, k.columns, k.consts)
}

// routine names the kernel's function in a variant.
func (k kernel) routine(variant string) string { return k.name + variant }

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

func title(s string) string { return strings.ToUpper(s[:1]) + s[1:] }
