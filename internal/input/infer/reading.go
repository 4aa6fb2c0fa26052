package infer

import (
	"fmt"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// Reading is a column's type, and how its text is read as that type.
type Reading struct {
	Type column.Type
	// Mark is the decimal mark, if the values show it and the other would not do.
	Mark byte
	// Order is that of the dates, if the other would give other dates or none.
	Order Order
	// Grouped is set if numbers have separators of thousands.
	Grouped bool
	// Long is set for text that is numbers with too many digits for any other type.
	Long bool
	// Rounded is set for floats that were stored as decimals of several scales.
	Rounded bool
	// Respell is set if the column must be parsed again with [Rules.Spelling].
	Respell bool
}

// Decide returns the reading of a column whose every value e has seen. It
// fails if two readings remain and the rules favour neither.
func (e *Evidence) Decide(rules Rules) (Reading, error) {
	r, err := e.decide(&rules)
	r.Respell = r.Type.Kind.Layout() == column.Coded && e.traits&anyParsed != 0
	return r, err
}

func (e *Evidence) decide(rules *Rules) (Reading, error) {
	left, text := allReadings&^e.ruledOut, Reading{Type: column.Text.Type()}
	switch declared := rules.Declared.Kind != column.Null; {
	case e.stored.Kind != column.Null && e.traits&anyText == 0:
		if x := e.extents[0]; e.stored.Kind == column.Decimal && x.whole+int32(e.stored.Scale) > maxInt64Digits {
			return Reading{Type: column.Float.Type(), Rounded: true}, nil
		}
		return Reading{Type: e.stored}, nil
	case e.stored.Kind != column.Null:
		return text, nil
	case e.traits&anyText == 0, declared && (e.traits&anyValue == 0 && !e.extents[0].float || rules.Declared.Kind.Layout() == column.Coded):
		return Reading{Type: rules.Declared}, nil
	case e.traits&anyValue == 0 && !declared:
		return text, nil
	case left&numbers != 0:
		return e.decideNumbers(left&numbers, rules)
	case left&times != 0:
		return e.decideTimes(left&times, rules)
	case left&boolean != 0 && (declared || e.traits&anyTerse == 0 || e.traits&(anyTrue|anyFalse) == anyTrue|anyFalse):
		return Reading{Type: column.Bool.Type()}, nil
	case declared:
		return text, fmt.Errorf("its values of type %s are written in two ways; set --decimal or --date-order to find the first that differs", rules.Declared.Kind)
	}
	return text, nil
}

func (e *Evidence) decideNumbers(left readings, rules *Rules) (Reading, error) {
	r, x := Reading{Grouped: e.traits&anyGroups != 0}, e.extents[0]
	switch {
	case left == unusualMark:
		r, x = Reading{Mark: otherMark(rules.mark())}, e.extents[1]
	case left == usualMark, e.example != "" && rules.Mark != 0:
		r.Mark = rules.mark()
	case e.example != "":
		return r, fmt.Errorf("the comma in %q may mark decimals or thousands; set --decimal comma or --decimal point", e.example)
	}
	if x.whole+int32(rules.Declared.Scale) <= maxInt64Digits {
		x.scale = max(x.scale, int32(rules.Declared.Scale))
	}
	switch r.Type = x.numberType(); {
	case rules.Declared.Kind == column.Float:
		r.Type = rules.Declared
	case r.Type.Kind == column.Float && (x.fragile || !x.float && x.scale == 0):
		return Reading{Type: column.Text.Type(), Long: true}, nil
	}
	return r, nil
}

func (e *extent) numberType() column.Type {
	switch {
	case !e.exact():
		return column.Float.Type()
	case e.scale > 0:
		return column.Type{Kind: column.Decimal, Scale: uint8(e.scale)}
	}
	return column.Int.Type()
}

func (e *Evidence) decideTimes(left readings, rules *Rules) (Reading, error) {
	r := Reading{Type: column.Date.Type()}
	if e.traits&anyClock != 0 || rules.Declared.Kind == column.Timestamp {
		r.Type = column.Timestamp.Type()
	}
	switch {
	case rules.OnlyOrder, left == times && e.example != "" && rules.Order != AnyOrder:
		r.Order = rules.Order
	case left == dayFirst:
		r.Order = DayFirst
	case left == monthFirst:
		r.Order = MonthFirst
	case e.example != "":
		return r, fmt.Errorf("%q may have the day or the month first, and no value of the column tells which; set --date-order dmy or --date-order mdy", e.example)
	}
	return r, nil
}

// Example returns the first value that has two meanings, if there is one.
func (e *Evidence) Example() string { return e.example }

// Convert gives a chunk of the column its final type.
func (r Reading) Convert(v *column.Vector) *column.Vector {
	switch from, to := v.Type.Kind, r.Type.Kind; {
	case v.Type == r.Type:
		return v
	case from == column.Null || to == column.Null:
		return column.Repeat(column.Value{Type: r.Type}, v.Len())
	case from.Layout() == column.Coded && to.Layout() == column.Coded:
		return &column.Vector{Type: r.Type, Codes: v.Codes, Dict: v.Dict, Nulls: v.Nulls}
	case from == column.Text:
		return r.convertText(v)
	case to.Layout() == column.Coded:
		b := column.NewBuilder(r.Type, v.Len())
		for row := range v.Len() {
			value := v.Value(row)
			b.Append(column.Value{Type: r.Type, Valid: value.Valid, Text: value.String()})
		}
		return b.Vector()
	case from == column.Date:
		return scaled(v, r.Type, column.MicrosPerDay)
	}
	return convertNumbers(v, r.Type)
}

func scaled(v *column.Vector, t column.Type, factor int64) *column.Vector {
	out := &column.Vector{Type: t, Ints: make([]int64, len(v.Ints)), Nulls: v.Nulls}
	for i, n := range v.Ints {
		out.Ints[i] = n * factor
	}
	return out
}

// convertNumbers widens integers or decimals.
func convertNumbers(v *column.Vector, t column.Type) *column.Vector {
	if t.Kind != column.Float {
		return scaled(v, t, powers[t.Scale-v.Type.Scale])
	}
	out := &column.Vector{Type: t, Floats: make([]float64, len(v.Ints)), Nulls: v.Nulls}
	for i, n := range v.Ints {
		if n != 0 {
			out.Floats[i] = column.DecimalValue(n, v.Type.Scale).Number()
		}
	}
	return out
}

func (r Reading) convertText(v *column.Vector) *column.Vector {
	values := column.NewBuilder(r.Type, len(v.Dict))
	for _, s := range v.Dict {
		values.Append(r.value(strings.TrimSpace(s)))
	}
	rows := make([]int32, len(v.Codes))
	for row, code := range v.Codes {
		if rows[row] = int32(code); v.Nulls.Has(row) {
			rows[row] = -1
		}
	}
	return values.Vector().Take(rows)
}

// value reads text that the evidence has shown to fit.
func (r Reading) value(s string) column.Value {
	v := column.Value{Type: r.Type, Valid: !IsMarker(s)}
	switch kind := r.Type.Kind; {
	case !v.Valid:
	case kind == column.Bool:
		word, _ := parseBool(s, true)
		v = column.BoolValue(word&anyTrue != 0)
	case kind.Temporal():
		t, _ := parseTime([]byte(s), r.Order)
		if v.Int = t.micros; kind == column.Date {
			v.Int /= column.MicrosPerDay
		}
	default:
		mark := (&Rules{Mark: r.Mark}).mark()
		b := tidyNumber(s, mark, true)
		n, ok := parseNumber(b, mark, true)
		switch {
		case !ok:
			v.Float, _ = parseSpecial(s)
		case kind == column.Float:
			v.Float = n.toFloat(b)
		default:
			v.Int = n.unscaled * powers[int32(r.Type.Scale)-n.scale]
		}
	}
	return v
}

// Guess returns the reading of a few values, for judging a file by its start.
// A choice that they leave open is left zero.
func Guess(values []string, mark byte) Reading {
	var e Evidence
	rules := Rules{Mark: mark}
	for _, s := range values {
		if s != "" && e.ruledOut != allReadings {
			e.observe(s, &rules)
		}
	}
	if e.traits&anyValue == 0 && e.ruledOut == 0 {
		return Reading{}
	}
	r, _ := e.Decide(rules) // with a mark given, only the order can be open, and the type is known without it
	if r.Long {
		r.Type = column.Int.Type()
	}
	return r
}
