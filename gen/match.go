package main

import (
	"github.com/dave/jennifer/jen"
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

var probeCounts = kernel{
	name: "probeCounts", doc: "applies bucket.count to a table whose length is a power of two.",
	result: "int32", columns: []param{{"hashes", "[]uint64"}}, consts: []param{{"table", "[]bucket"}},
	scalar: func(row cell) jen.Code {
		return call("home", jen.Id("table"), row("hashes")).Dot("count").Call(row("hashes"))
	},
	vector: probePass,
}

// probePass compares a hash with all four of its bucket at once, with no branch.
// A bucket is 64 bytes: the hashes, and then the counts.
func probePass(b *body) func() {
	table := asm.Load(asm.Param("table").Base(), asm.GP64())
	mask := asm.Load(asm.Param("table").Len(), asm.GP64())
	asm.DECQ(mask)
	return func() {
		for row := range b.passRows() {
			bucket, slot, count := asm.GP64(), asm.GP64(), asm.GP32()
			asm.MOVQ(b.cell("hashes", row), bucket)
			asm.ANDQ(mask, bucket)
			asm.SHLQ(operand.U8(6), bucket)
			asm.ADDQ(table, bucket)
			hash := each(asm.VPBROADCASTQ, vec{b.cell("hashes", row)})
			asm.VMOVMSKPD(apply(asm.VPCMPEQQ, hash, vec{operand.Mem{Base: bucket}})[0], slot.As32())
			asm.ORL(operand.U8(1<<lanes), slot.As32())
			asm.TZCNTL(slot.As32(), slot.As32())
			asm.MOVL(operand.Mem{Base: bucket, Index: slot, Scale: 4, Disp: 8 * lanes}, count)
			asm.MOVL(count, b.cell("dst", row))
		}
	}
}
