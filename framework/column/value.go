package column

import (
	"cmp"
	"encoding/hex"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
)

// Value is one SQL value. The field that the type's [Layout] names holds it,
// and the others are zero. The zero Value is a bare NULL.
type Value struct {
	Type  Type
	Valid bool // false for NULL
	Int   int64
	Float float64
	Text  string
}

// IntValue returns n as a value.
func IntValue(n int64) Value { return Value{Type: Int.Type(), Valid: true, Int: n} }

// FloatValue returns f as a value.
func FloatValue(f float64) Value { return Value{Type: Float.Type(), Valid: true, Float: f} }

// DecimalValue returns unscaled/10^scale as a value.
func DecimalValue(unscaled int64, scale uint8) Value {
	return Value{Type: Type{Kind: Decimal, Scale: scale}, Valid: true, Int: unscaled}
}

// TextValue returns s as a value.
func TextValue(s string) Value { return Value{Type: Text.Type(), Valid: true, Text: s} }

// BoolValue returns b as a value.
func BoolValue(b bool) Value {
	v := Value{Type: Bool.Type(), Valid: true}
	if b {
		v.Int = 1
	}
	return v
}

// DateValue returns t's calendar day as a value.
func DateValue(t time.Time) Value {
	y, m, d := t.Date()
	return Value{Type: Date.Type(), Valid: true, Int: time.Date(y, m, d, 0, 0, 0, 0, time.UTC).Unix() / 86_400}
}

// TimestampValue returns t, to the microsecond, as a value.
func TimestampValue(t time.Time) Value {
	return Value{Type: Timestamp.Type(), Valid: true, Int: t.UnixMicro()}
}

// Time returns a Date or a Timestamp as a time in UTC.
func (v Value) Time() time.Time {
	if v.Type.Kind == Date {
		return time.Unix(v.Int*86_400, 0).UTC()
	}
	return time.UnixMicro(v.Int).UTC()
}

// Number returns the float64 nearest to a numeric value. A Date or a Timestamp
// gives its microseconds, so that the two lie on one axis.
func (v Value) Number() float64 {
	switch v.Type.Kind {
	case Float:
		return v.Float
	case Date:
		return float64(v.Int) * MicrosPerDay
	}
	if v.Type.Scale == 0 || -1<<53 <= v.Int && v.Int <= 1<<53 {
		return float64(v.Int) / math.Pow10(int(v.Type.Scale)) // both are exact, so it rounds once
	}
	f, _ := v.rat().Float64()
	return f
}

func (v Value) rat() *big.Rat { return big.NewRat(v.Int, int64(math.Pow10(int(v.Type.Scale)))) }

// Compare orders two values of comparable types, as [cmp.Compare] does. NULL
// equals NULL and sorts last. As in PostgreSQL, a number that meets a float is
// compared as a float.
func Compare(a, b Value) int {
	switch ka, kb := a.Type.Kind, b.Type.Kind; {
	case !a.Valid || !b.Valid:
		return cmp.Compare(BoolValue(b.Valid).Int, BoolValue(a.Valid).Int)
	case ka.Layout() == Coded:
		return strings.Compare(a.Text, b.Text)
	case ka == Float || kb == Float:
		return cmp.Compare(-b.Number(), -a.Number()) // negated, because cmp sorts NaN first
	case a.Type == b.Type:
		return cmp.Compare(a.Int, b.Int)
	case ka.Temporal():
		return a.Time().Compare(b.Time())
	default:
		return a.rat().Cmp(b.rat())
	}
}

// String returns v as PostgreSQL would print it, or "NULL". An interval is
// given in hours, minutes and seconds.
func (v Value) String() string {
	if !v.Valid {
		return "NULL"
	}
	switch v.Type.Kind {
	case Float:
		return formatFloat(v.Float)
	case Decimal:
		return v.rat().FloatString(int(v.Type.Scale))
	case Text:
		return v.Text
	case Bytes:
		return `\x` + hex.EncodeToString([]byte(v.Text))
	case Bool:
		return strconv.FormatBool(v.Int != 0)
	case Date:
		return v.Time().Format(time.DateOnly)
	case Timestamp:
		return v.Time().Format("2006-01-02 15:04:05.999999")
	case Interval:
		return formatInterval(v.Int)
	default:
		return strconv.FormatInt(v.Int, 10)
	}
}

func formatFloat(f float64) string {
	switch size := math.Abs(f); {
	case math.IsInf(f, 1):
		return "Infinity"
	case math.IsInf(f, -1):
		return "-Infinity"
	case size != 0 && (size < 1e-4 || size >= 1e15):
		return strconv.FormatFloat(f, 'e', -1, 64)
	default:
		return strconv.FormatFloat(f, 'f', -1, 64)
	}
}

func formatInterval(micros int64) string {
	const hour = 3_600_000_000
	sign, hours, rest := "", micros/hour, micros%hour
	if micros < 0 {
		sign, hours, rest = "-", -hours, -rest
	}
	if hours < 10 {
		sign += "0"
	}
	return sign + strconv.FormatInt(hours, 10) + time.UnixMicro(rest).UTC().Format(":04:05.999999")
}
