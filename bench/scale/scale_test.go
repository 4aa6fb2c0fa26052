package main

import (
	"strings"
	"testing"
)

// The costs are not judged. The curve of exact fails on a wrong answer, and on a
// temporary file that is left.
func TestExactAnswersWhatTheDataHolds(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the command")
	}
	l := lab{ctx: t.Context(), rows: 100_000, memory: "4MiB"}
	var out strings.Builder
	if err := l.report(&out, []string{"exact"}); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(out.String(), "| Distinct visitors | 50000 |") {
		t.Errorf("it printed\n%s", &out)
	}
}
