package infer

import (
	"bytes"
	"fmt"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/token"
)

// Misfit is a value that does not have its column's declared type.
type Misfit struct {
	Row   int
	Value string
	Type  column.Type
}

func (m *Misfit) Error() string {
	return fmt.Sprintf("%.40q is not of type %s, which --schema declares; correct one of them, or name the value with --null", m.Value, m.Type.Kind)
}

// Parse reads one chunk of a column. The vector's type is provisional: see
// [Reading.Convert]. It shares no memory with cells. The only error is a [Misfit].
func Parse(cells token.Cells, rules Rules) (*column.Vector, Evidence, error) {
	excluded := rules.excluded()
	if !rules.Spelling && excluded&usualMark == 0 {
		if v, e := parseNumbers(cells, &rules); v != nil {
			e.ruledOut |= excluded
			return v, e, nil
		}
	}
	if !rules.Spelling && excluded&dayFirst == 0 {
		if v, e := parseTimes(cells); v != nil {
			e.ruledOut |= excluded
			return v, e, nil
		}
	}
	v, e := parseText(cells), Evidence{ruledOut: excluded}
	if v.Nulls.Count() == v.Len() {
		return v, e, nil
	}
	e.traits |= anyText
	for code := 0; code < len(v.Dict) && e.ruledOut != allReadings; code++ {
		e.observe(v.Dict[code], &rules)
		if e.ruledOut == allReadings && rules.Declared.Kind != column.Null {
			return nil, e, &Misfit{Row: firstRow(v, uint32(code)), Value: v.Dict[code], Type: rules.Declared}
		}
	}
	return v, e, nil
}

func firstRow(v *column.Vector, code uint32) int {
	row := 0
	for v.Codes[row] != code || v.Nulls.Has(row) {
		row++
	}
	return row
}

func setNull(v *column.Vector, row, rows int) {
	if v.Nulls == nil {
		v.Nulls = column.NewBitmap(rows)
	}
	v.Nulls.Set(row)
}

// firstValue returns the first cell that is neither NULL nor a marker, or nil.
func firstValue(cells token.Cells) []byte {
	for _, span := range cells.Spans {
		if b := cells.Data[span.Lo:span.Hi]; !IsMarker(string(b)) {
			return b
		}
	}
	return nil
}

// parseNumbers reads a chunk of plain numbers, or returns nil.
func parseNumbers(cells token.Cells, rules *Rules) (*column.Vector, Evidence) {
	mark, zeros := rules.mark(), rules.Declared.Kind.Numeric()
	if _, ok := parseNumber(firstValue(cells), mark, zeros); !ok {
		return nil, Evidence{}
	}
	e := Evidence{ruledOut: allReadings &^ numbers, traits: anyText | anyValue | anyParsed}
	v, x := &column.Vector{Type: column.Int.Type(), Ints: make([]int64, len(cells.Spans))}, &e.extents[0]
	for row, span := range cells.Spans {
		b := cells.Data[span.Lo:span.Hi]
		if n, ok := shortInt(b); ok && v.Type.Kind == column.Int {
			v.Ints[row], x.whole = n, max(x.whole, digitsOf(b))
			continue
		}
		n, ok := parseNumber(b, mark, zeros)
		if !ok || n.huge {
			if !IsMarker(string(b)) {
				return nil, e
			}
			setNull(v, row, len(cells.Spans))
			continue
		}
		if e.ruledOut&unusualMark == 0 && n.scale > 0 && bytes.IndexByte(b, mark) >= 0 {
			e.ruledOut |= unusualMark
		}
		x.add(n, b)
		if v.Floats == nil && (!x.exact() || x.scale > int32(v.Type.Scale)) {
			v = convertNumbers(v, x.numberType())
		}
		if v.Floats != nil {
			v.Floats[row] = n.toFloat(b)
		} else {
			v.Ints[row] = n.unscaled * powers[x.scale-n.scale]
		}
	}
	e.extents[1] = *x
	return v, e
}

// shortInt is parseNumber for its most common case: an integer of at most
// maxDigits digits.
func shortInt(b []byte) (n int64, ok bool) {
	sign := int64(1)
	if len(b) > 1 && b[0] == '-' {
		b, sign = b[1:], -1
	}
	for _, c := range b {
		if c -= '0'; c > 9 {
			return 0, false
		}
		n = n*10 + int64(c)
	}
	return sign * n, uint(len(b)-1) < maxDigits && (b[0] != '0' || len(b) == 1)
}

func digitsOf(integer []byte) int32 {
	if integer[0] == '-' {
		return int32(len(integer) - 1)
	}
	return int32(len(integer))
}

// parseTimes reads a chunk of dates that start with their year, or returns nil.
func parseTimes(cells token.Cells) (*column.Vector, Evidence) {
	if _, ok := parseISO(firstValue(cells)); !ok {
		return nil, Evidence{}
	}
	e := Evidence{ruledOut: allReadings &^ times, traits: anyText | anyValue | anyParsed}
	v := &column.Vector{Type: column.Timestamp.Type(), Ints: make([]int64, len(cells.Spans))}
	for row, span := range cells.Spans {
		b := cells.Data[span.Lo:span.Hi]
		switch t, ok := parseISO(b); {
		case ok:
			if v.Ints[row] = t.micros; t.clock {
				e.traits |= anyClock
			}
		case IsMarker(string(b)):
			setNull(v, row, len(cells.Spans))
		default:
			return nil, e
		}
	}
	if e.traits&anyClock == 0 {
		v.Type = column.Date.Type()
		for row := range v.Ints {
			v.Ints[row] /= column.MicrosPerDay
		}
	}
	return v, e
}

func parseText(cells token.Cells) *column.Vector {
	v := &column.Vector{Type: column.Text.Type(), Codes: make([]uint32, len(cells.Spans))}
	dict := NewDictionary()
	for row, span := range cells.Spans {
		if span.Null() {
			setNull(v, row, len(cells.Spans))
		} else {
			v.Codes[row] = dict.Add(cells.Data[span.Lo:span.Hi])
		}
	}
	v.Dict = dict.Finish()
	return v
}
