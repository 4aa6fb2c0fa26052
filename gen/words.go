package main

import "github.com/dave/jennifer/jen"

const microsPerDay = 86_400_000_000

var floatWords = kernel{
	name: "floatWords", doc: "applies floatWord.",
	result: "int64", columns: []param{{"values", "[]float64"}},
	scalar: func(row cell) jen.Code { return call("floatWord", row("values")) },
}

var decimalWords = kernel{
	name: "decimalWords", doc: "applies decimalWord.",
	result: "int64", columns: []param{{"values", "[]int64"}}, consts: []param{{"scale", "uint8"}},
	scalar: func(row cell) jen.Code { return call("decimalWord", row("values"), jen.Id("scale")) },
}

var dateWords = kernel{
	name: "dateWords", doc: "gives each date the word of its midnight.",
	result: "int64", columns: []param{{"values", "[]int64"}},
	scalar: func(row cell) jen.Code { return row("values").Op("*").Lit(int64(microsPerDay)) },
}

var codeWords = kernel{
	name: "codeWords", doc: "looks up the word of each code.",
	result: "int64", columns: []param{{"values", "[]uint32"}}, consts: []param{{"entries", "[]int64"}},
	scalar: func(row cell) jen.Code { return jen.Id("entries").Index(row("values")) },
}
