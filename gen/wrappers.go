package main

import "github.com/dave/jennifer/jen"

const buildTag = "!purego"

// wrappersFile writes the Go side of the AVX2 variant.
func wrappersFile(all []kernel) *jen.File {
	f := newFile()
	f.HeaderComment("//go:build " + buildTag)
	table(f, "avx2", all, kernel.avx2Name)
	for _, k := range all {
		if !k.hasBody() {
			continue
		}
		f.Line().Func().Id(k.avx2Name()).Params(declare(k.params())...).BlockFunc(k.wrapper)
		f.Line().Comment("//go:noescape")
		f.Func().Id(k.bodyName()).Params(declare(k.params())...).Id(k.bodyResult())
	}
	return f
}

func (k kernel) bodyResult() string {
	if k.mayDecline {
		return "(ok bool)"
	}
	return ""
}

// passRows returns the number of rows in one pass of the AVX2 loop.
func (k kernel) passRows() int {
	if k.program != nil {
		return lanes
	}
	return lanes * interleave
}

// wrapper gives whole passes to the body and the tail to the portable loop. Its
// slicing is the bounds check that the body lacks.
func (k kernel) wrapper(g *jen.Group) {
	group := k.passRows()
	if k.predicate() {
		group = 64 // so that the tail starts a word of the bitmap
	}
	var heads, tails []jen.Code
	for _, p := range k.rowParams() {
		n := jen.Id("n")
		if k.predicate() && p.name == "dst" {
			n.Op(">>").Lit(6)
		}
		heads = append(heads, jen.Id(p.name).Index(jen.Empty(), n))
		tails = append(tails, jen.Id(p.name).Index(n, jen.Empty()))
	}
	for _, p := range k.consts {
		heads, tails = append(heads, jen.Id(p.name)), append(tails, jen.Id(p.name))
	}
	g.Id("n").Op(":=").Len(jen.Id(k.columns[0].name)).Op("&^").Lit(group - 1)
	if k.mayDecline {
		g.If(jen.Op("!").Add(call(k.bodyName(), heads...))).Block(jen.Id("n").Op("=").Lit(0))
	} else {
		g.Add(call(k.bodyName(), heads...))
	}
	g.Add(call(k.portableName(), tails...))
}
