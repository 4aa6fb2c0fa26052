// Package column holds data the way all of cardctl sees it: typed vectors
// with NULLs, and tables of them.
//
// Every SQL type is stored in one of three ways (see [Layout]), so a loop over
// a vector branches on its type once and not for each row. Vectors and tables
// are immutable once built, which lets them be shared without copying.
package column

import "fmt"

// Kind is a family of SQL types. The numbers are part of the stored format.
type Kind uint8

// The kinds, each with what its vectors store.
const (
	Null      Kind = iota // nothing: a bare NULL, or a column without one value
	Int                   // the integer
	Float                 // the float64; NaN equals itself and sorts last
	Decimal               // the number times 10^Scale
	Text                  // UTF-8, ordered by its bytes
	Bool                  // 0 or 1
	Date                  // days since 1970-01-01
	Timestamp             // microseconds since 1970-01-01 00:00 UTC
	Bytes                 // any bytes
	Interval              // microseconds
)

var kindNames = [...]string{
	"null", "integer", "float", "decimal", "text", "boolean", "date", "timestamp", "bytes", "interval",
}

func (k Kind) String() string {
	if int(k) >= len(kindNames) {
		return fmt.Sprintf("kind(%d)", k)
	}
	return kindNames[k]
}

// Numeric reports whether k is Int, Float or Decimal.
func (k Kind) Numeric() bool { return k == Int || k == Float || k == Decimal }

// Temporal reports whether k is Date or Timestamp.
func (k Kind) Temporal() bool { return k == Date || k == Timestamp }

// Layout names the fields of a [Vector] that hold its values.
type Layout uint8

// The layouts.
const (
	Ints   Layout = iota // Vector.Ints
	Floats               // Vector.Floats
	Coded                // Vector.Codes and Vector.Dict
)

// Layout returns how values of kind k are stored.
func (k Kind) Layout() Layout {
	switch k {
	case Float:
		return Floats
	case Text, Bytes:
		return Coded
	default:
		return Ints
	}
}

const (
	// MaxScale is the most digits that a decimal has after its point.
	MaxScale = 18
	// MicrosPerDay converts a Date to the Timestamp of its midnight.
	MicrosPerDay = 86_400_000_000
)

// Type is a SQL type.
type Type struct {
	Kind  Kind
	Scale uint8 // digits after the point; 0 unless Kind is Decimal
}

// Type returns the type of kind k, with scale 0.
func (k Kind) Type() Type { return Type{Kind: k} }

// Valid reports whether t is a type that this version knows.
func (t Type) Valid() bool {
	return int(t.Kind) < len(kindNames) && (t.Scale == 0 || t.Kind == Decimal && t.Scale <= MaxScale)
}

// Comparable reports whether SQL can compare values of types t and u.
func (t Type) Comparable(u Type) bool {
	a, b := t.Kind, u.Kind
	return a == b || a == Null || b == Null || a.Numeric() && b.Numeric() || a.Temporal() && b.Temporal()
}

func (t Type) String() string {
	if t.Kind == Decimal {
		return fmt.Sprintf("decimal(%d)", t.Scale)
	}
	return t.Kind.String()
}

// MarshalText writes t as [Type.String] does.
func (t Type) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads what [Type.MarshalText] wrote.
func (t *Type) UnmarshalText(text []byte) error {
	for k := range Kind(len(kindNames)) {
		for u := k.Type(); u.Valid(); u.Scale++ {
			if u.String() == string(text) {
				*t = u
				return nil
			}
		}
	}
	return fmt.Errorf("unknown column type %q", text)
}
