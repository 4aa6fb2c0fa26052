package main

import "github.com/dave/jennifer/jen"

var (
	intPair     = []param{{"a", "[]int64"}, {"b", "[]int64"}}
	floatPair   = []param{{"a", "[]float64"}, {"b", "[]float64"}}
	floatColumn = []param{{"values", "[]float64"}}
	floatBounds = []param{{"lo", "float64"}, {"hi", "float64"}}
)

var intCompares = []kernel{
	{
		name: "rangeInts", doc: "finds the values from lo to lo+span.",
		columns: []param{{"values", "[]int64"}}, consts: []param{{"lo", "int64"}, {"span", "uint64"}},
		scalar: func(row cell) jen.Code {
			return bit(jen.Uint64().Call(row("values").Op("-").Id("lo")), "<=", jen.Id("span"))
		},
	},
	{
		name: "equalInts", doc: "finds a = b.", columns: intPair,
		scalar: func(row cell) jen.Code { return bit(row("a"), "==", row("b")) },
	},
	{
		name: "lessInts", doc: "finds a < b.", columns: intPair,
		scalar: func(row cell) jen.Code { return bit(row("a"), "<", row("b")) },
	},
}

var floatCompares = []kernel{
	{
		name: "rangeFloats", doc: "finds the values from lo to hi, and no NaN.",
		columns: floatColumn, consts: floatBounds,
		scalar: func(row cell) jen.Code {
			return bit(row("values"), ">=", jen.Id("lo")).Op("&").Add(bit(row("values"), "<=", jen.Id("hi")))
		},
	},
	{
		name: "rangeFloatsOrNaN", doc: "finds the values from lo to hi, and every NaN.",
		columns: floatColumn, consts: floatBounds,
		scalar: func(row cell) jen.Code {
			return jen.Lit(1).Op("&^").Add(bit(row("values"), "<", jen.Id("lo"))).Op("&^").Add(bit(row("values"), ">", jen.Id("hi")))
		},
	},
	{
		name: "equalFloats", doc: "finds a = b, where NaN equals NaN.", columns: floatPair,
		scalar: func(row cell) jen.Code {
			return bit(row("a"), "==", row("b")).Op("|").Add(isNaN(row("a"))).Op("&").Add(isNaN(row("b")))
		},
	},
	{
		name: "lessFloats", doc: "finds a < b, where NaN is greatest.", columns: floatPair,
		scalar: func(row cell) jen.Code {
			return jen.Lit(1).Op("&^").Add(bit(row("a"), ">=", row("b"))).Op("&^").Add(isNaN(row("a")))
		},
	},
}

var codeCompares = []kernel{
	{
		name: "matchCodes", doc: "finds the codes that are in the bitmap match.",
		columns: []param{{"codes", "[]uint32"}}, consts: []param{{"match", "[]uint64"}},
		scalar: func(row cell) jen.Code { return call("member", jen.Id("match"), row("codes")) },
	},
}

func isNaN(x jen.Code) jen.Code { return call("bit", jen.Qual("math", "IsNaN").Call(x)) }
