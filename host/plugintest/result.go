package plugintest

import (
	"slices"
	"strconv"
	"testing"

	"github.com/cardctl/cardctl/framework"
)

// Detail returns the number that a result's explanation gives under a name, or
// ends the test.
func Detail(t testing.TB, result framework.Result, name string) float64 {
	t.Helper()
	i := slices.IndexFunc(result.Details, func(d framework.Detail) bool { return d.Name == name })
	if i < 0 {
		t.Fatalf("no %q among %v", name, result.Details)
	}
	number, err := strconv.ParseFloat(result.Details[i].Value, 64)
	check(t, err)
	return number
}

// Covers reports whether a result has an interval that holds the truth.
func Covers(r framework.Result, truth float64) bool {
	return r.Interval != nil && r.Interval.Low <= truth && truth <= r.Interval.High
}
