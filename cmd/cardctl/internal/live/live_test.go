package live

import (
	"encoding/json"
	"errors"
	"math"
	"math/big"
	"strconv"
	"testing"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/journal"
	"github.com/cardctl/cardctl/framework/stattest"
)

func TestASplitKeepsItsSharesAndItsKeys(t *testing.T) {
	const keys = 20_000
	small, err := ParseSplit([]string{"a:x=1@90", "b@10%"})
	if err != nil || small.String() != "a:x=1 90%, b 10%" {
		t.Fatal(small, err)
	}
	large, second := Design{Arms: small.Arms, Weights: []float64{1, 1}}, 0
	for i := range keys {
		key := strconv.Itoa(i)
		if second += small.Assign(key); small.Assign(key) > large.Assign(key) {
			t.Fatalf("key %s left an arm as it grew", key)
		}
	}
	stattest.Rate(t, "share", second, keys, 0.1, 4)
	for _, bad := range [][]string{{"a"}, {"a@1", "b"}, {"a@0", "b@1"}, {"a@NaN", "b@1"}} {
		if _, err := ParseSplit(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestTheLongestResultFitsASlot(t *testing.T) {
	long := 1.2345678901234567e-6 // which JSON writes out in full
	size := answer.Size{Rows: long, Low: &long, High: &long}
	if record, _ := json.Marshal(Result{Rows: size, Input: &size, Confidence: long, Micros: math.MaxInt64}); len(record) > journal.SlotSize {
		t.Errorf("it has %d bytes", len(record))
	}
}

func TestALedgerIsBounded(t *testing.T) {
	dir, limits := t.TempDir(), Limits{Keep: 4 << 10, Window: 5}
	var ids []string
	for range 2 {
		l, err := Open(dir, limits)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := Open(dir, limits); err == nil {
			t.Fatal("it was opened twice")
		}
		if got := l.Latest(); ids != nil && (len(got) != 5 || got[4].ID != ids[len(ids)-1]) {
			t.Errorf("after a restart the window is %v", got)
		}
		for i := range 100 {
			r, err := l.Record(Answer{Query: "q", Time: int64(len(ids))})
			if ids = append(ids, r.ID); err == nil && i >= 90 {
				_, err = l.Add(t.Context(), r.ID, Truth{Rows: big.NewInt(1)})
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		if len(l.window) != 5 || len(l.byID) != 5 {
			t.Errorf("it holds %d and %d", len(l.window), len(l.byID))
		}
		if _, err := l.Add(t.Context(), ids[0], Truth{Rows: big.NewInt(1)}); !errors.Is(err, ErrUnknownID) {
			t.Errorf("an expired id gave %v", err)
		}
		if err := l.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
