package parquet

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/infer"
)

// leaf says how to read one flat column.
type leaf struct {
	index    int
	raw      column.Type // what its pages are decoded to
	unsigned bool
	convert  func(*column.Vector) *column.Vector // from the raw type, in place; may be nil
	decimal  bool
}

func (l *leaf) finish(v *column.Vector) (out *column.Vector, rounded bool) {
	if l.convert != nil {
		v = l.convert(v)
	}
	return v, l.decimal && v.Type.Kind == column.Float
}

var physicalKinds = map[format.Type]column.Kind{
	format.Boolean: column.Bool, format.Int32: column.Int, format.Int64: column.Int, format.Int96: column.Timestamp,
	format.Float: column.Float, format.Double: column.Float, format.ByteArray: column.Bytes, format.FixedLenByteArray: column.Bytes,
}

// newLeaf follows a column's annotation. One that is unknown, or that does not
// suit the physical type, leaves that type as it is.
func newLeaf(index int, e *format.SchemaElement) leaf {
	l := leaf{index: index, raw: physicalKinds[e.Type.V].Type()}
	annotation := logicalType(e)
	if _, null := annotation.(*format.NullType); null {
		return leaf{index: index}
	}
	switch l.raw.Kind {
	case column.Int:
		l.annotateInts(annotation)
	case column.Bytes:
		l.annotateBytes(annotation, e)
	}
	return l
}

func (l *leaf) annotateInts(annotation format.LogicalTypeValue) {
	switch t := annotation.(type) {
	case *format.IntType:
		if l.unsigned = !t.IsSigned; l.unsigned && t.BitWidth == 64 {
			l.convert = unsigned
		}
	case *format.DateType:
		l.raw.Kind = column.Date
	case *format.TimestampType:
		l.raw.Kind, l.convert = column.Timestamp, toMicros(t.Unit)
	case *format.TimeType:
		micros := toMicros(t.Unit)
		l.convert = func(v *column.Vector) *column.Vector { // text, as a time of day is in a text file
			v.Type.Kind = column.Interval
			return infer.Reading{Type: column.Text.Type()}.Convert(micros(v))
		}
	case *format.DecimalType:
		l.raw = decimalType(int(min(max(t.Scale, 0), column.MaxScale)))
	}
}

func (l *leaf) annotateBytes(annotation format.LogicalTypeValue, e *format.SchemaElement) {
	size := -1
	if e.Type.V == format.FixedLenByteArray {
		size = int(e.TypeLength.V)
	}
	switch t := annotation.(type) {
	case *format.StringType, *format.EnumType, *format.JsonType:
		l.convert = textIfValid
	case *format.UUIDType:
		if size == 16 {
			l.convert = uuids
		}
	case *format.Float16Type:
		if size == 2 {
			l.raw.Kind = column.Float
		}
	case *format.DecimalType:
		if scale := int(min(max(t.Scale, 0), 1000)); t.Precision <= 18 && scale <= column.MaxScale {
			l.raw = decimalType(scale)
		} else {
			l.decimal, l.convert = true, func(v *column.Vector) *column.Vector { return wideDecimals(v, scale) }
		}
	case nil:
		if size == 12 && e.ConvertedType.Valid && e.ConvertedType.V == deprecated.Interval {
			l.convert = intervals
		} else if size < 0 {
			l.convert = textIfValid // Impala and early Spark did not mark their strings
		}
	}
}

// logicalType returns a column's annotation, from either generation of the format.
func logicalType(e *format.SchemaElement) format.LogicalTypeValue {
	if e.LogicalType.Value != nil || !e.ConvertedType.Valid {
		return e.LogicalType.Value
	}
	millis, micros := format.TimeUnit{Value: &format.MilliSeconds{}}, format.TimeUnit{Value: &format.MicroSeconds{}}
	switch e.ConvertedType.V {
	case deprecated.UTF8, deprecated.Enum, deprecated.Json:
		return &format.StringType{}
	case deprecated.Decimal:
		return &format.DecimalType{Scale: e.Scale.V, Precision: e.Precision.V}
	case deprecated.Date:
		return &format.DateType{}
	case deprecated.TimeMillis:
		return &format.TimeType{Unit: millis}
	case deprecated.TimeMicros:
		return &format.TimeType{Unit: micros}
	case deprecated.TimestampMillis:
		return &format.TimestampType{Unit: millis}
	case deprecated.TimestampMicros:
		return &format.TimestampType{Unit: micros}
	case deprecated.Uint8, deprecated.Uint16, deprecated.Uint32:
		return &format.IntType{BitWidth: 32}
	case deprecated.Uint64:
		return &format.IntType{BitWidth: 64}
	case deprecated.Bson:
		return &format.BsonType{}
	}
	return nil
}

func decimalType(scale int) column.Type {
	if scale == 0 {
		return column.Int.Type()
	}
	return column.Type{Kind: column.Decimal, Scale: uint8(scale)}
}

func toMicros(unit format.TimeUnit) func(*column.Vector) *column.Vector {
	return func(v *column.Vector) *column.Vector {
		switch unit.Value.Duration() {
		case time.Millisecond:
			for i := range v.Ints {
				v.Ints[i] *= 1000
			}
		case time.Nanosecond:
			for i, n := range v.Ints {
				v.Ints[i] = roundNanos(n)
			}
		}
		return v
	}
}

func textIfValid(v *column.Vector) *column.Vector {
	if !slices.ContainsFunc(v.Dict, func(s string) bool { return !utf8.ValidString(s) }) {
		v.Type.Kind = column.Text
	}
	return v
}

func uuids(v *column.Vector) *column.Vector {
	v.Type.Kind = column.Text
	for i, s := range v.Dict {
		if len(s) == 16 {
			v.Dict[i] = fmt.Sprintf("%x-%x-%x-%x-%x", s[:4], s[4:6], s[6:8], s[8:10], s[10:])
		}
	}
	return v
}

// unsigned keeps integers beyond int64 as text, so that they lose no digit.
func unsigned(v *column.Vector) *column.Vector {
	if !slices.ContainsFunc(v.Ints, func(n int64) bool { return n < 0 }) {
		return v
	}
	b := column.NewBuilder(column.Text.Type(), v.Len())
	for row, n := range v.Ints {
		b.Append(column.Value{Type: column.Text.Type(), Valid: !v.Nulls.Has(row), Text: strconv.FormatUint(uint64(n), 10)})
	}
	return b.Vector()
}

// expand gives each row of a coded vector the entry of values that has its code.
func expand(v, values *column.Vector) *column.Vector {
	rows := make([]int32, len(v.Codes))
	for row, code := range v.Codes {
		rows[row] = int32(code)
	}
	out := values.Take(rows)
	out.Nulls = v.Nulls
	return out
}

// intervals counts a month as 30 days, as PostgreSQL does when it compares them.
func intervals(v *column.Vector) *column.Vector {
	values := &column.Vector{Type: column.Interval.Type(), Ints: make([]int64, len(v.Dict))}
	for i, s := range v.Dict {
		if len(s) == 12 {
			part := func(n int) int64 { return int64(binary.LittleEndian.Uint32([]byte(s[4*n:]))) }
			values.Ints[i] = (30*part(0)+part(1))*column.MicrosPerDay + 1000*part(2)
		}
	}
	return expand(v, values)
}

// wideDecimals reads decimals that may need more than 64 bits. They stay exact
// if they fit without their trailing zeros. Otherwise integers become text,
// and fractions floats.
func wideDecimals(v *column.Vector, scale int) *column.Vector {
	numbers, ten := make([]*big.Int, len(v.Dict)), big.NewInt(10)
	power := func(n int) *big.Int { return new(big.Int).Exp(ten, big.NewInt(int64(n)), nil) }
	needed := min(scale, 2) // a column of whole amounts still divides as a decimal
	unit, rest := power(scale-needed), new(big.Int)
	for i, s := range v.Dict {
		numbers[i] = new(big.Int).SetBytes([]byte(s))
		if s != "" && s[0] >= 0x80 {
			numbers[i].Sub(numbers[i], new(big.Int).Lsh(big.NewInt(1), uint(8*len(s))))
		}
		for rest.Rem(numbers[i], unit).Sign() != 0 {
			needed++
			unit.Quo(unit, ten)
		}
	}
	fits := needed <= column.MaxScale
	for _, n := range numbers {
		fits = n.Quo(n, unit).IsInt64() && fits
	}
	values := new(column.Vector)
	for _, n := range numbers {
		switch {
		case fits:
			values.Type, values.Ints = decimalType(needed), append(values.Ints, n.Int64())
		case scale == 0:
			values.Dict = append(values.Dict, n.String())
		default:
			f, _ := strconv.ParseFloat(n.String()+"e-"+strconv.Itoa(needed), 64) // out of range gives an infinity
			values.Type, values.Floats = column.Float.Type(), append(values.Floats, f)
		}
	}
	if values.Dict != nil {
		v.Type, v.Dict = column.Text.Type(), values.Dict
		return v
	}
	if len(numbers) == 0 {
		return column.Of(column.Int.Type())
	}
	return expand(v, values)
}
