package main

import (
	"slices"

	"github.com/dave/jennifer/jen"
)

// A layout is a way to store values. It decides how they are compared.
type layout struct {
	elem     string   // the Go type of a row's value
	extra    []param  // what a column holds besides its rows
	compares []kernel // its comparisons to bitmaps
}

var (
	ints   = &layout{elem: "int64", compares: intCompares}
	floats = &layout{elem: "float64", compares: floatCompares}
	coded  = &layout{elem: "uint32", extra: []param{{"dict", "[]string"}}, compares: codeCompares}
)

// A columnType is a SQL type. It decides how values become words, the 64 bits
// that are hashed, so that equal values of different types have one word.
type columnType struct {
	name   string
	holds  string // what its rows are, for the constructor's comment
	layout *layout
	params []param  // of the type itself
	setup  jen.Code // derives the constants of words from the parameters
	words  *kernel  // nil if a value is its own word
}

var columnTypes = []columnType{
	{name: "Integer", holds: "integers", layout: ints},
	{name: "Float", holds: "floats", layout: floats, words: &floatWords},
	{
		name: "Decimal", holds: "numbers times 10^scale, for a scale of at most 18",
		layout: ints, params: []param{{"scale", "uint8"}}, setup: findUnit, words: &decimalWords,
	},
	{name: "Text", holds: "indexes into a dictionary of text", layout: coded, setup: hashEntries, words: &codeWords},
	{name: "Boolean", holds: "zeros and ones", layout: ints},
	{name: "Date", holds: "days since 1970", layout: ints, words: &dateWords},
	{name: "Timestamp", holds: "microseconds since 1970", layout: ints},
	{name: "Bytes", holds: "indexes into a dictionary of byte strings", layout: coded, setup: hashEntries, words: &codeWords},
}

var (
	findUnit    = jen.Id("unit").Op(":=").Id("powersOfTen").Index(jen.Id("scale"))
	hashEntries = jen.List(jen.Id("values"), jen.Id("entries")).Op(":=").Id("entryWords").Call(jen.Id("values"), jen.Id("dict"))
)

// allKernels lists the kernels that work on words of any type, and then those
// that the column types need, each once.
func allKernels() []kernel {
	all := slices.Concat(hashKernels, []kernel{probeCounts}, cdKernels)
	add := func(k kernel) {
		if !slices.ContainsFunc(all, func(have kernel) bool { return have.name == k.name }) {
			all = append(all, k)
		}
	}
	for _, t := range columnTypes {
		if t.words != nil {
			add(*t.words)
		}
		for _, k := range t.layout.compares {
			add(k)
		}
	}
	return all
}

// columnsFile writes a constructor of Column for each type.
func columnsFile() *jen.File {
	f := newFile()
	for _, t := range columnTypes {
		params := slices.Concat(
			[]param{{"values", "[]" + t.layout.elem}}, t.layout.extra, t.params, []param{{"nulls", "[]uint64"}})
		f.Commentf("%s returns a column of %s.", t.name, t.holds)
		f.Func().Id(t.name).Params(declare(params)...).Id("Column").BlockFunc(t.constructor)
	}
	return f
}

func (t columnType) constructor(g *jen.Group) {
	if t.setup != nil {
		g.Add(t.setup)
	}
	rows := jen.Id("values").Index(jen.Id("lo"), jen.Id("lo").Op("+").Len(jen.Id("buf")))
	body := []jen.Code{jen.Return(rows)}
	if t.words != nil {
		args := []jen.Code{jen.Id("buf"), rows}
		for _, p := range t.words.consts {
			args = append(args, jen.Id(p.name))
		}
		body = []jen.Code{jen.Id("active").Dot(t.words.name).Call(args...), jen.Return(jen.Id("buf"))}
	}
	g.Return(jen.Id("Column").Values(jen.Dict{
		jen.Id("rows"):  jen.Len(jen.Id("values")),
		jen.Id("nulls"): jen.Id("nulls"),
		jen.Id("words"): jen.Func().Params(jen.Id("buf").Index().Int64(), jen.Id("lo").Int()).Index().Int64().Block(body...),
	}))
}
