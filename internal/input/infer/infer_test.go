package infer

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

func TestEpochDays(t *testing.T) {
	for _, y := range []int{0, 1, 4, 1600, 1900, 1969, 1970, 2000, 2023, 2024, 2100, 9999} {
		for m := range 14 {
			for d := range 33 {
				want := time.Date(y, time.Month(m), d, 0, 0, 0, 0, time.UTC)
				days, ok := epochDays(y, m, d)
				if ok != (want.Day() == d && int(want.Month()) == m) || ok && days*86_400 != want.Unix() {
					t.Fatalf("%d-%d-%d gives %d, %t", y, m, d, days, ok)
				}
			}
		}
	}
}

func TestFloatsRoundCorrectly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		text := strconv.FormatFloat(random.NormFloat64()*float64(powers[random.IntN(18)]), "fe"[random.IntN(2)], random.IntN(18), 64)
		want, _ := strconv.ParseFloat(text, 64)
		if n, ok := parseNumber([]byte(text), '.', false); !ok || n.toFloat([]byte(text)) != want {
			t.Fatalf("%s gives %+v, %t", text, n, ok)
		}
	}
}

func TestDictionary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	keys, want := []string{""}, map[string]uint32{}
	for range 50_000 {
		keys = append(keys, strconv.Itoa(random.IntN(100_000)))
	}
	var single, batched Dictionary
	var added []uint32
	for i, code := range batched.translate(nil, keys) {
		if _, ok := want[keys[i]]; !ok {
			want[keys[i]] = uint32(len(want))
		}
		if added = append(added, single.Add([]byte(keys[i]))); code != want[keys[i]] {
			t.Fatalf("%q has code %d, want %d", keys[i], code, want[keys[i]])
		}
	}
	// So few of the first keys repeat that Add stops looking for them.
	listed := single.Finish()
	for i, code := range added {
		if listed[code] != keys[i] {
			t.Fatalf("code %d lists %q, not %q", code, listed[code], keys[i])
		}
	}
	if len(listed) <= len(want) {
		t.Errorf("%d strings are listed, and %d differ", len(listed), len(want))
	}
}
