package spark_test

import (
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/testenv"
)

// TestAgreesWithLocalEngine asks a real Spark one batch of each kind of request.
func TestAgreesWithLocalEngine(t *testing.T) {
	p := openPair(t, testenv.Spark(t), writeTables(t, 1500))
	askOneOfEach(p)
}

func askOneOfEach(p pair) {
	names := p.schemas["t"].Names()
	p.same("the types under test", p.schemas["t"].Fields[:8], "[{n integer} {price decimal(2)} {x float} {word text} {day date} {at timestamp} {flag boolean} {void null}]")
	p.engine.SetRangeRows(200)
	p.compareSummaries(framework.Summarize{Table: "t", Columns: names, Buckets: 24}, framework.Summarize{Table: "u", Columns: []string{"n"}})

	joined, plain := over(p.port("t", "n"), p.port("u", "n")), over(p.port("t"))
	domains := []framework.Domain{joined, over(p.port("t", "x")), over(p.port("t", "word")), plain, over(p.port("u")),
		{Ports: []framework.Port{p.port("t", "price", "day", "flag", "at", oddName)}, NullIsKey: true}}
	profiles := p.compareProfiles(domains...)

	weighted := framework.Draw{Domain: joined, KeySalt: 1, RowSalt: 7}
	for _, class := range profiles[0].Classes {
		weighted.Classes = append(weighted.Classes, framework.ClassRule{
			Degrees: class.Degrees, Rule: framework.Rule{P: float64(class.Degrees[0]+class.Degrees[1]) / 5, Rows: 3}, Skip: class.Keys / 3,
		})
	}
	const top = 40
	const skip = 500
	skipping := func(chance float64) framework.Draw {
		return framework.Draw{Domain: plain, Classes: []framework.ClassRule{{Degrees: []int64{1}, Rule: framework.Rule{P: chance, Rows: 1}, Skip: skip}}, KeySalt: 5}
	}
	samples := p.compareDraws(weighted,
		framework.Draw{Domain: domains[1], Rule: framework.Rule{P: 1}, KeySalt: 2},
		framework.Draw{Domain: domains[2], Rule: framework.Rule{P: 1, Rows: framework.AllRows}, KeySalt: 1 << 63},
		framework.Draw{Domain: domains[5], Rule: framework.Rule{P: 3, Rows: 1}, KeySalt: 4, Top: top},
		framework.Draw{Domain: plain, Rule: framework.Rule{P: 1, Rows: 1}, KeySalt: 5},
		framework.Draw{Domain: plain, Rule: framework.Rule{P: 1, Rows: 1}, KeySalt: 5, Top: top},
		framework.Draw{Domain: plain, Rule: framework.Rule{P: 0.1, Rows: 1}, KeySalt: 5},
		skipping(1), skipping(0.1))

	// Smaller samples of rows are prefixes of the whole table, in which no identity repeats.
	all, first, tenth := samples[4], samples[5], samples[6]
	ids := all.Ports[0].IDs
	p.same("distinct identities", len(slices.Compact(slices.Sorted(slices.Values(ids)))), int(profiles[3].Rows(0)))
	p.same("the top rows", first.Ports[0].IDs, ids[:top])
	p.same("their threshold", first.Threshold, 1/keys.Unit(all.Hashes[top]))
	p.same("a tenth", tenth.Ports[0].IDs, ids[:slices.IndexFunc(all.Hashes, func(h uint64) bool { return keys.Unit(h) > 0.1 })])

	// Skipping takes that many rows from the table, whatever their hashes.
	left := samples[7].Ports[0].IDs
	isSkipped := func(id uint64) bool { return !slices.Contains(left, id) }
	p.same("the rows that are not skipped", len(left), len(ids)-skip)
	p.same("a tenth of those", samples[8].Ports[0].IDs, slices.DeleteFunc(slices.Clone(tenth.Ports[0].IDs), isSkipped))
	if n := len(samples[8].Hashes); n == 0 || n == len(tenth.Hashes) {
		p.Errorf("skipping leaves %d of a tenth's %d rows", n, len(tenth.Hashes))
	}

	heavy := column.Of(column.Int.Type(), column.IntValue(0), column.IntValue(1), column.IntValue(0))
	decimals := column.Of(column.Type{Kind: column.Decimal, Scale: 1}, column.DecimalValue(20, 1), column.DecimalValue(25, 1), column.Value{}, column.DecimalValue(-990, 1))
	fetched := p.compareFetches(
		framework.Fetch{Port: joined.Ports[0], Keys: samples[0].Keys, Rows: 3, RowSalt: 7},
		framework.Fetch{Port: joined.Ports[1], Keys: samples[0].Keys, Rows: 3, RowSalt: 8},
		framework.Fetch{Port: joined.Ports[1], Keys: []*column.Vector{heavy.Slice(0, 1)}, Rows: framework.AllRows},
		framework.Fetch{Port: joined.Ports[1], Keys: []*column.Vector{heavy}, Ranks: [][]int64{{17, 2, 17}, {}, {0}}},
		framework.Fetch{Port: joined.Ports[0], Keys: []*column.Vector{decimals}, Rows: framework.AllRows, NullIsKey: true})
	for port := range 2 {
		p.same("a draw ranks as a fetch does", samples[0].Ports[port].IDs, fetched[port].IDs)
	}
	ranked := fetched[2].IDs
	p.same("rows by rank", fetched[3].IDs, []uint64{ranked[17], ranked[2], ranked[17], ranked[0]})
	wholeData, keyedData := showData(all.Ports[0]), showData(fetched[0])
	for row, id := range fetched[0].IDs {
		if at := slices.Index(ids, id); at < 0 || wholeData[at] != keyedData[row] {
			p.Fatalf("the row %s has another identity in a port with no key", keyedData[row])
		}
	}
}
