package main

import "github.com/dave/jennifer/jen"

var (
	wordColumn  = param{"words", "[]int64"}
	stateColumn = param{"state", "[]uint64"}
	keyConst    = param{"key", "uint64"}
	limitConst  = param{"limit", "uint64"}
)

var hashKernels = []kernel{
	{
		name: "hashFirst", doc: "hashes the first column of a key.",
		result: "uint64", columns: []param{wordColumn}, consts: []param{keyConst},
		scalar: mixFirst,
		vector: hashPass,
	},
	{
		name: "hashNext", doc: "adds a column to the hashes in state, which may be dst.",
		result: "uint64", columns: []param{wordColumn, stateColumn},
		scalar: mixNext,
		vector: hashPass,
	},
	{
		name: "selectFirst", doc: "finds the rows for which hashFirst gives at most limit.",
		columns: []param{wordColumn}, consts: []param{keyConst, limitConst},
		scalar:     func(row cell) jen.Code { return bit(mixFirst(row), "<=", jen.Id("limit")) },
		vector:     selectPass,
		mayDecline: true,
	},
	{
		name: "selectNext", doc: "finds the rows for which hashNext gives at most limit.",
		columns: []param{wordColumn, stateColumn}, consts: []param{limitConst},
		scalar:     func(row cell) jen.Code { return bit(mixNext(row), "<=", jen.Id("limit")) },
		vector:     selectPass,
		mayDecline: true,
	},
}

func mixFirst(row cell) jen.Code {
	return call("mix", jen.Id("key").Op("^").Uint64().Call(row("words")))
}
func mixNext(row cell) jen.Code { return call("mix", row("state").Op("^").Uint64().Call(row("words"))) }
