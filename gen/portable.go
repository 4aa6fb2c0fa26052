package main

import "github.com/dave/jennifer/jen"

// unroll is the number of rows in one pass of a portable loop. Constant shifts
// and one bounds check for them all make it the fastest scalar form.
const unroll = 8

// portableFile writes the type of the dispatch table and the plain Go variant.
func portableFile(all []kernel) *jen.File {
	f := newFile()
	f.Comment("variant is a full set of kernels for one kind of CPU.")
	f.Type().Id("variant").StructFunc(func(g *jen.Group) {
		g.Id("name").String()
		for _, k := range all {
			g.Commentf("%s %s", k.name, k.doc)
			g.Id(k.name).Func().Params(declare(k.params())...)
		}
	})
	table(f, "portable", all, kernel.portableName)
	for _, k := range all {
		f.Line().Func().Id(k.portableName()).Params(declare(k.params())...).BlockFunc(k.portable)
	}
	return f
}

// table writes a variant's entry of the dispatch table.
func table(f *jen.File, name string, all []kernel, routine func(kernel) string) {
	entries := jen.Dict{jen.Id("name"): jen.Lit(name)}
	for _, k := range all {
		entries[jen.Id(k.name)] = jen.Id(routine(k))
	}
	f.Var().Id(name).Op("=").Id("variant").Values(entries)
}

func (k kernel) portable(g *jen.Group) {
	if k.program != nil {
		k.programInGo(g)
		return
	}
	g.List(jen.Id("i"), jen.Id("n")).Op(":=").List(jen.Lit(0), jen.Len(jen.Id(k.columns[0].name)))
	if k.predicate() {
		g.Clear(jen.Id("dst").Index(jen.Empty(), call("bitmapWords", jen.Id("n"))))
	}
	more := jen.Id("i").Op("+").Lit(unroll).Op("<=").Id("n")
	g.For(jen.Empty(), more, jen.Id("i").Op("+=").Lit(unroll)).BlockFunc(k.unrolled)
	g.For(jen.Empty(), jen.Id("i").Op("<").Id("n"), jen.Id("i").Op("++")).BlockFunc(func(g *jen.Group) {
		row := at(jen.Id("i"))
		if k.predicate() {
			g.Add(setBits(jen.Parens(k.scalar(row))))
		} else {
			g.Add(row("dst")).Op("=").Add(k.scalar(row))
		}
	})
}

func (k kernel) unrolled(g *jen.Group) {
	sliced := k.columns
	if !k.predicate() {
		sliced = k.rowParams()
	}
	for _, p := range sliced {
		end := jen.Id("i").Op("+").Lit(unroll)
		g.Id(p.name).Op(":=").Id(p.name).Index(jen.Id("i"), end, end)
	}
	if !k.predicate() {
		for j := range unroll {
			row := at(jen.Lit(j))
			g.Add(row("dst")).Op("=").Add(k.scalar(row))
		}
		return
	}
	g.Id("w").Op(":=").Add(k.scalar(at(jen.Lit(unroll - 1))))
	for j := unroll - 2; j >= 0; j-- {
		g.Id("w").Op("=").Lit(2).Op("*").Id("w").Op("+").Parens(k.scalar(at(jen.Lit(j))))
	}
	g.Add(setBits(jen.Id("w")))
}

func at(index jen.Code) cell {
	return func(column string) *jen.Statement { return jen.Id(column).Index(index) }
}

// setBits adds bits to dst, the lowest at row i.
func setBits(bits jen.Code) jen.Code {
	return jen.Id("dst").Index(jen.Id("i").Op(">>").Lit(6)).Op("|=").Add(bits).Op("<<").Parens(jen.Id("i").Op("&").Lit(63))
}
