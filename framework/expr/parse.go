package expr

import (
	"encoding/hex"
	"errors"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// parse reads text as a value of type t, which is neither Text nor Null.
func parse(s string, t column.Type) (column.Value, error) {
	if t.Kind == binary {
		return parseBytes(s)
	}
	trimmed := strings.TrimSpace(s)
	switch t.Kind {
	case integer:
		if x, err := strconv.ParseInt(trimmed, 10, 64); err == nil || errors.Is(err, strconv.ErrRange) {
			return inRange(column.IntValue(x), err, s)
		}
	case decimal:
		if n, ok := scanNumber(trimmed); ok {
			x, err := n.atScale(int(t.Scale))
			return inRange(column.DecimalValue(x, t.Scale), err, s)
		}
	case float:
		if f, err := strconv.ParseFloat(trimmed, 64); !errors.Is(err, strconv.ErrSyntax) && !strings.Contains(s, "_") {
			return inRange(column.FloatValue(f), err, s)
		}
	case boolean:
		if b, ok := parseBool(strings.ToLower(trimmed)); ok {
			return column.BoolValue(b), nil
		}
	case date, timestamp:
		return parseTime(trimmed, t.Kind)
	case interval:
		return parseFixedInterval(trimmed)
	}
	return column.Value{}, invalid(s, t.Kind.String())
}

func inRange(v column.Value, err error, s string) (column.Value, error) {
	if err != nil {
		return v, fault.Errorf(fault.Type, "%.60q is out of range for %s", s, v.Type)
	}
	return v, nil
}

func invalid(s, what string) error {
	return fault.Errorf(fault.Type, "%.60q is not a valid %s", s, what)
}

func parseBool(s string) (value, ok bool) {
	abbreviates := func(word string) bool { return s != "" && strings.HasPrefix(word, s) }
	value = abbreviates("true") || abbreviates("yes") || s == "on" || s == "1"
	return value, value || abbreviates("false") || abbreviates("no") || s == "off" || s == "of" || s == "0"
}

// parseNumber reads a number as the first of integer, decimal and float that
// holds it.
func parseNumber(s string) (column.Value, error) {
	if x, err := strconv.ParseInt(strings.TrimSpace(s), 10, 64); err == nil {
		return column.IntValue(x), nil
	}
	if n, ok := scanNumber(strings.TrimSpace(s)); ok && -n.exponent <= column.MaxScale {
		scale := max(-n.exponent, 0)
		if x, err := n.atScale(scale); err == nil {
			return column.DecimalValue(x, uint8(scale)), nil
		}
	}
	v, err := parse(s, float.Type())
	if err != nil {
		return v, invalid(s, "number")
	}
	return v, nil
}

// A number is ±digits·10^exponent.
type number struct {
	sign, digits string
	exponent     int
}

func scanNumber(s string) (n number, ok bool) {
	if i := strings.IndexAny(s, "eE"); i >= 0 {
		exponent, err := strconv.ParseInt(s[i+1:], 10, 16)
		if err != nil {
			return n, false
		}
		s, n.exponent = s[:i], int(exponent)
	}
	if strings.HasPrefix(s, "-") || strings.HasPrefix(s, "+") {
		n.sign, s = s[:1], s[1:]
	}
	whole, fraction, _ := strings.Cut(s, ".")
	n.digits, n.exponent = whole+fraction, n.exponent-len(fraction)
	return n, n.digits != "" && strings.Trim(n.digits, "0123456789") == ""
}

// atScale returns the number times 10^scale, with halves rounded away from zero.
func (n number) atScale(scale int) (int64, error) {
	digits, shift := strings.TrimLeft(n.digits, "0"), n.exponent+scale
	keep := len(digits) + shift
	switch {
	case digits == "" || keep < 0:
		return 0, nil
	case keep > 19:
		return 0, errOverflow
	}
	digits += strings.Repeat("0", max(shift+1, 0))
	x, err := strconv.ParseInt(n.sign+"0"+digits[:keep], 10, 64)
	switch {
	case err != nil:
		return 0, errOverflow
	case digits[keep] < '5':
		return x, nil
	case n.sign == "-":
		return subtract(x, 1)
	}
	return add(x, 1)
}

// parseBytes reads PostgreSQL's two notations: \x and hexadecimal digits, or
// plain text with \\ and \ooo.
func parseBytes(s string) (column.Value, error) {
	v := column.Value{Type: binary.Type(), Valid: true}
	if digits, ok := strings.CutPrefix(s, `\x`); ok {
		data, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
		if err != nil {
			return v, invalid(s, "string of bytes")
		}
		v.Text = string(data)
		return v, nil
	}
	var data []byte
	for i := 0; i < len(s); i++ {
		b := s[i]
		if strings.HasPrefix(s[i:], `\\`) {
			i++
		} else if b == '\\' {
			octal, err := strconv.ParseUint(s[i+1:min(i+4, len(s))], 8, 8)
			if err != nil || i+4 > len(s) {
				return v, invalid(s, "string of bytes")
			}
			b, i = byte(octal), i+3
		}
		data = append(data, b)
	}
	v.Text = string(data)
	return v, nil
}
