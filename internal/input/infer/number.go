package infer

import (
	"bytes"
	"math"
	"strconv"
	"strings"
)

// The bounds of a Decimal column.
const (
	maxScale       = 6  // of an inferred decimal
	maxDigits      = 15 // of one inferred decimal; a float64 holds these exactly too
	maxInt64Digits = 18
)

var powers = func() (p [maxInt64Digits + 1]int64) {
	p[0] = 1
	for i := 1; i < len(p); i++ {
		p[i] = 10 * p[i-1]
	}
	return p
}()

// number is a parsed numeral.
type number struct {
	unscaled int64 // the digits without the mark, unless float or huge is set
	whole    int32 // digits before the mark
	scale    int32 // digits after it
	float    bool  // a fraction too long for a decimal, or one with an exponent
	huge     bool  // an integer beyond int64
}

// parseNumber reads [sign] digits [mark digits] [exponent]. Digits after a
// leading zero make a code and not a number, unless zeros is set.
func parseNumber(b []byte, mark byte, zeros bool) (n number, ok bool) {
	if len(b) == 0 {
		return n, false
	}
	i, negative := 0, b[0] == '-'
	if negative || b[0] == '+' {
		i++
	}
	first := i
	var digits uint64
	for ; i < len(b) && b[i]-'0' < 10; i++ {
		digits = digits*10 + uint64(b[i]-'0')
	}
	n.whole = int32(i - first)
	if n.whole > 1 && b[first] == '0' && !zeros {
		return n, false
	}
	if i < len(b) && b[i] == mark {
		for i++; i < len(b) && b[i]-'0' < 10; i++ {
			digits = digits*10 + uint64(b[i]-'0')
			n.scale++
		}
		if n.scale == 0 {
			return n, false
		}
		n.float = n.scale > maxScale || n.whole+n.scale > maxDigits
	}
	if n.unscaled = int64(digits); negative {
		n.unscaled = -n.unscaled
	}
	switch {
	case n.whole+n.scale == 0:
		return n, false
	case i < len(b):
		n.float, n.scale = true, math.MaxInt16
		return n, isExponent(b[i:]) && !math.IsInf(n.toFloat(b), 0)
	case n.whole > maxInt64Digits && !n.float:
		_, err := strconv.ParseInt(string(b), 10, 64)
		n.huge = err != nil
	}
	return n, true
}

func isExponent(b []byte) bool {
	if len(b) < 2 || b[0]|0x20 != 'e' {
		return false
	}
	if b = b[1:]; b[0] == '-' || b[0] == '+' {
		b = b[1:]
	}
	return len(b) > 0 && len(b) <= 3 && len(bytes.TrimLeft(b, "0123456789")) == 0
}

// toFloat returns the float64 nearest to n, which was parsed from b. Zero has
// no sign, as in a decimal.
func (n number) toFloat(b []byte) float64 {
	if n.whole+n.scale <= maxDigits {
		return float64(n.unscaled) / float64(powers[n.scale]) // both are exact, so it rounds once
	}
	if bytes.IndexByte(b, ',') >= 0 {
		b = bytes.Replace(b, []byte{','}, []byte{'.'}, 1)
	}
	f, _ := strconv.ParseFloat(string(b), 64) // out of range gives an infinity, which parseNumber refuses
	return f + 0
}

// roundsInteger reports whether b is an integer with zeros after its mark, such
// as 1234567890123456789.0, that no program would print for a float.
func (n number) roundsInteger(b []byte) bool {
	whole, ok := strings.CutSuffix(strings.Replace(strings.TrimRight(string(b), "0"), ",", ".", 1), ".")
	whole, f := strings.TrimPrefix(whole, "+"), n.toFloat(b)
	return ok && whole != strconv.FormatFloat(f, 'f', -1, 64) && whole != strconv.FormatFloat(f, 'f', 0, 64)
}

// extent is what a column's numbers need from its type.
type extent struct {
	whole, scale int32
	float, huge  bool
	fragile      bool // an integer would lose digits as a float
}

func (e *extent) add(n number, b []byte) {
	e.whole = max(e.whole, n.whole)
	if n.float {
		e.float = true
		e.fragile = e.fragile || n.whole > maxDigits && n.roundsInteger(b)
		return
	}
	e.scale = max(e.scale, n.scale)
	if n.whole > maxDigits {
		e.huge = e.huge || n.huge
		e.fragile = e.fragile || strconv.FormatFloat(n.toFloat(b), 'f', -1, 64) != strings.TrimPrefix(string(b), "+")
	}
}

func (e *extent) merge(o extent) {
	e.whole, e.scale = max(e.whole, o.whole), max(e.scale, o.scale)
	e.float, e.huge, e.fragile = e.float || o.float, e.huge || o.huge, e.fragile || o.fragile
}

// exact reports whether all the numbers fit an int64 at one scale.
func (e *extent) exact() bool {
	return !e.float && !e.huge && (e.scale == 0 || e.whole+e.scale <= maxInt64Digits)
}

var numberSpellings = strings.NewReplacer("\u2212", "-", "\u00a0", "'", "\u202f", "'", "\u2019", "'")

// tidyNumber rewrites a number as people write it, such as "1,234.5" or
// "−1 234,5", for parseNumber. It returns nil if the thousands are not in threes.
// Without a decimal comma, "123 456" is as likely a telephone number, and is
// read only if spaces is set.
func tidyNumber(s string, mark byte, spaces bool) []byte {
	s = numberSpellings.Replace(s)
	separators := string([]byte{otherMark(mark), '\''})
	if spaces || mark == ',' && strings.Contains(s, ",") {
		separators += " "
	}
	whole, _, _ := strings.Cut(s, string(rune(mark)))
	i := strings.IndexAny(whole, separators)
	if i < 0 {
		return []byte(s)
	}
	groups := strings.Split(whole, whole[i:i+1])
	if lead := strings.TrimLeft(groups[0], "+-"); lead == "" || len(lead) > 3 || lead[0] == '0' {
		return nil
	}
	for _, g := range groups[1:] {
		if len(g) != 3 {
			return nil
		}
	}
	if whole[i] == '.' && len(groups) == 4 && len(whole) == len(s) {
		return nil // as likely an IP address
	}
	return []byte(strings.Join(groups, "") + s[len(whole):])
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

// parseSpecial reads the floats that have no digits.
func parseSpecial(s string) (float64, bool) {
	if len(s) > len("+Infinity") || !strings.ContainsAny(s, "nN") {
		return 0, false
	}
	f, err := strconv.ParseFloat(s, 64)
	return f, err == nil
}
