package main

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"strings"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// writeAssembly writes the AVX2 body of each kernel that has one.
func writeAssembly(all []kernel, path string) error {
	asm.ConstraintExpr(buildTag)
	for _, k := range all {
		if k.hasBody() {
			k.assemble()
		}
	}
	// Only Generate can print what avo's functions have built. It takes the path
	// from a flag, and heads the file with the command line.
	if err := flag.Set("out", path); err != nil {
		return err
	}
	asm.Generate()
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	_, code, _ := bytes.Cut(text, []byte("\n"))
	return os.WriteFile(path, append([]byte("// "+header+"\n"), code...), 0o644)
}

// body is an AVX2 function under construction.
type body struct {
	kernel
	bases  map[string]reg.Register // of the parameters that have rows
	row    reg.GPVirtual           // the first row of the current pass
	doubt  reg.VecVirtual          // if mayDecline: any set bit declines
	labels int
}

func (k kernel) assemble() {
	asm.TEXT(k.bodyName(), asm.NOSPLIT, k.signature())
	b := &body{kernel: k, bases: map[string]reg.Register{}, row: asm.GP64()}
	for _, p := range k.rowParams() {
		b.bases[p.name] = asm.Load(asm.Param(p.name).Base(), asm.GP64())
	}
	rows := asm.Load(asm.Param(k.columns[0].name).Len(), asm.GP64())
	asm.XORQ(b.row, b.row)
	if k.mayDecline {
		b.doubt = asm.YMM()
		asm.VMOVDQU(constant(0)[0], b.doubt)
	}
	start := k.vector
	if k.program != nil {
		start = programInAVX2
	}
	emitPass := start(b)

	asm.JMP(operand.LabelRef("test"))
	asm.Label("loop")
	emitPass()
	asm.ADDQ(operand.U8(k.passRows()), b.row)
	asm.Label("test")
	asm.CMPQ(b.row, rows)
	asm.JLT(operand.LabelRef("loop"))

	if k.mayDecline {
		ok := asm.GP8()
		asm.VPTEST(b.doubt, b.doubt)
		asm.SETEQ(ok)
		asm.Store(ok, asm.Return("ok"))
	}
	asm.VZEROUPPER()
	asm.RET()
}

func (k kernel) signature() string {
	var params []string
	for _, p := range k.params() {
		typ := p.typ
		if strings.HasPrefix(typ, "[]") {
			typ = "[]byte" // all slices are passed alike, and avo knows no type of ours
		}
		params = append(params, p.name+" "+typ)
	}
	return fmt.Sprintf("func(%s) %s", strings.Join(params, ", "), k.bodyResult())
}

// cell returns the address of a column's element, some rows into the pass.
func (b *body) cell(column string, offset int) operand.Mem {
	size := 8
	for _, p := range b.rowParams() {
		if p.name == column && strings.HasSuffix(p.typ, "32") {
			size = 4
		}
	}
	return operand.Mem{Base: b.bases[column], Index: b.row, Scale: uint8(size), Disp: offset * size}
}

func (b *body) label(name string) string {
	b.labels++
	return fmt.Sprint(name, b.labels)
}
