package main

import (
	"math/big"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/workload"
)

// The times are not judged, only that both sides do their work.
func TestEstimatesAreRaced(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the command")
	}
	r := rig{ctx: t.Context(), shared: testenv.Shared(t), postgres: testenv.Postgres(t), sets: []string{"flights"}, rounds: 1}
	var out strings.Builder
	if err := r.report(&out, []string{"estimate", "subplans"}); err != nil {
		t.Fatal(err)
	}
	if strings.Count(out.String(), "| flights: ") != 5 || strings.Contains(out.String(), "NaN") {
		t.Errorf("it printed\n%s", &out)
	}
}

func TestVerdictFollowsTheTarget(t *testing.T) {
	table, err := compared(func(*rig) ([]row, error) {
		return []row{{"quick", "peer", 0.003, 0.002, 1.5}, {"slow", "peer", 3.1, 2, 1.5}}, nil
	})(nil)
	const want = "| quick | 3 ms | peer | 2 ms | 1.50 | 1.5, met |\n| slow | 3.1 s | peer | 2 s | 1.55 | 1.5, **missed** |\n"
	if !strings.HasSuffix(table, want) || err != nil {
		t.Errorf("got\n%s%v", table, err)
	}
}

func TestWrongAnswerIsNoResult(t *testing.T) {
	statements := []workload.Statement{{Rows: big.NewInt(7)}}
	if checkAnswers("", statements, []string{"7"}) != nil || checkAnswers("", statements, []string{"8"}) == nil || checkAnswers("", statements, nil) == nil {
		t.Error("only 7 is right")
	}
}

func TestKernelTable(t *testing.T) {
	table, err := kernelTable("goos: linux\nBenchmarkHash/date \t99\t 0.8 ns-avx2\t 0.2 ns-copy\t 1.6 ns-portable\t 2 x-best-scalar\nPASS\n", "avx2")
	if !strings.HasSuffix(table, "|\n| Hash/date | 0.80 | 1.60 | 2.00 | 0.20 | 25% |\n") || err != nil {
		t.Errorf("got\n%s%v", table, err)
	}
}
