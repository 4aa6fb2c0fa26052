package ui

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"
)

// Count returns n with its thousands separated.
func Count(n int) string { return group(strconv.Itoa(n)) }

// Big is [Count] for a number of any size.
func Big(n *big.Int) string { return group(n.String()) }

func group(digits string) string {
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Rows returns an estimated count: whole, unless rounding would hide much of it.
func Rows(x float64) string {
	switch {
	case x >= 1e15:
		return strconv.FormatFloat(x, 'e', 3, 64)
	case x > 0 && x < 0.01:
		return "<0.01"
	case x < 10:
		return strconv.FormatFloat(x, 'g', 2, 64)
	default:
		return Count(int(math.Round(x)))
	}
}

// Plural returns a number with its noun: "1 row", "2 rows".
func Plural(number, noun string) string {
	if number != "1" {
		noun += "s"
	}
	return number + " " + noun
}

// Percent returns a share, such as 0.95, as "95%".
func Percent(share float64) string { return strconv.FormatFloat(100*share, 'g', 10, 64) + "%" }

// Bytes returns a size in binary units.
func Bytes(n int64) string {
	size, unit := float64(n), "B"
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if size >= 1024 {
			size, unit = size/1024, larger
		}
	}
	if unit == "B" {
		return fmt.Sprint(n, " B")
	}
	return fmt.Sprintf("%.1f %s", size, unit)
}

// Age returns the time since t in one unit, or "?" if t is zero.
func Age(t time.Time) string {
	switch d := max(0, time.Since(t)); {
	case t.IsZero():
		return "?"
	case d < 2*time.Minute:
		return fmt.Sprint(int(d.Seconds()), " s")
	case d < 2*time.Hour:
		return fmt.Sprint(int(d.Minutes()), " min")
	case d < 48*time.Hour:
		return fmt.Sprint(int(d.Hours()), " h")
	default:
		return fmt.Sprint(int(d.Hours()/24), " days")
	}
}
