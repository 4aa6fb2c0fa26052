package endbiased

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/sample"
)

var _ framework.Updater = estimator{}

// Update changes the full counts, and samples them again (§3.3). A sample alone
// would not do: it cannot tell how many rows a key that it lacks already has.
//
// The paper would sample again only when the threshold falls. Here every part is
// written anew in any case, so the cost follows the size of the counts.
func (estimator) Update(ctx context.Context, req framework.UpdateRequest) (framework.Synopsis, error) {
	how, err := methodOf(req.Stored.Options)
	if err != nil {
		return framework.Synopsis{}, err
	}
	if !keepsCounts(req.Stored.Options) {
		if how.thins && req.Budget.Bytes > 0 && req.Inserted.Rows+req.Deleted.Rows == 0 {
			parts, err := thin(ctx, req.Stored.Parts, req.Budget.Bytes)
			return framework.Synopsis{Parts: parts}, err
		}
		return framework.Synopsis{}, fault.Errorf(fault.Unsupported, "it has only samples, and an update needs the full counts that endbiased:counts=full keeps")
	}
	tallies, rosters, err := readCounts(ctx, req.Stored.Parts)
	if err != nil {
		return framework.Synopsis{}, err
	}
	table := req.Inserted.Name
	old, sampled := rosters[table]
	var warnings []string
	if !sampled {
		warnings = []string{"no column of " + table + " is sampled, so its rows are counted but not checked"}
	} else if rosters[table], err = old.change(req); err != nil {
		return framework.Synopsis{}, err
	}
	for i, t := range tallies {
		if t.Table != table {
			continue
		}
		if tallies[i].census, err = t.change(req); err != nil {
			return framework.Synopsis{}, err
		}
	}
	if len(tallies) == 0 {
		return framework.Synopsis{Warnings: warnings}, nil
	}
	synopsis, err := how.synopsisOf(ctx, req.Budget, tallies, rosters)
	synopsis.Warnings = warnings
	return synopsis, err
}

func readCounts(ctx context.Context, parts framework.PartReader) (tallies []tally, rosters map[string]roster, err error) {
	counts, prints := sample.NewLazy(parts, readTally), sample.NewLazy(parts, (*codec.Reader).Ints)
	rosters = map[string]roster{}
	for _, part := range parts.List() {
		if table, ok := strings.CutPrefix(part.Name, rosterPrefix); ok {
			rosters[table], err = prints.Get(ctx, part.Name)
		} else if strings.HasPrefix(part.Name, countsPrefix) {
			var t tally
			t, err = counts.Get(ctx, part.Name)
			tallies = append(tallies, t)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	return tallies, rosters, nil
}

// change returns the roster after an update. Its refusal quotes no value.
func (r roster) change(req framework.UpdateRequest) (roster, error) {
	all := slices.Concat(r, fingerprints(req.Stored.Seed, req.Inserted))
	slices.Sort(all)
	going := map[int64]int{}
	for row, mark := range fingerprints(req.Stored.Seed, req.Deleted) {
		first, _ := slices.BinarySearch(all, mark)
		if next := first + going[mark]; next == len(all) || all[next] != mark {
			what := "is not in"
			if next > first {
				what = "is deleted more often than it is in"
			}
			return nil, fmt.Errorf("row %d of those to delete %s table %s; give each column as the table has it", row+1, what, req.Deleted.Name)
		}
		going[mark]++
	}
	return slices.DeleteFunc(all, func(mark int64) bool {
		if going[mark] == 0 {
			return false
		}
		going[mark]--
		return true
	}), nil
}

// change returns the port's census after an update.
func (t tally) change(req framework.UpdateRequest) (*census, error) {
	sides := [][]*column.Vector{t.keys, nil, nil}
	for i, name := range t.Names {
		inserted := req.Inserted.Column(name)
		if inserted == nil || inserted.Type != t.keys[i].Type {
			return nil, fault.Errorf(fault.Unsupported, "its %s was made from columns of other types", t.name)
		}
		sides[1], sides[2] = append(sides[1], inserted), append(sides[2], req.Deleted.Column(name))
	}
	enc := keys.Encode(false, sides...)
	all, sums := entries{keys: keys.Values(enc, sides...), counts: make([]int64, enc.Keys)}, totals{salt: t.salt, keyless: t.keyless}
	for i, id := range enc.IDs[0] {
		all.counts[id] = t.counts[i]
	}
	for side, step := range []int64{1, -1} {
		for _, id := range enc.IDs[side+1] {
			count := &sums.keyless
			if id >= 0 {
				count = &all.counts[id]
			}
			if *count += step; *count < 0 { // its fingerprint was another row's
				return nil, fmt.Errorf("a row to delete has a key (%s) that table %s lacks", quoted(t.Names...), t.Table)
			}
		}
	}
	all = all.where(func(i int) bool { return all.counts[i] > 0 })
	for _, count := range all.counts {
		sums.rows, sums.distinct, sums.largest = sums.rows+count, sums.distinct+1, max(sums.largest, count)
	}
	return newCensus(sums, t.name, framework.Sample{Keys: all.keys, Ports: []framework.Rows{{Degrees: all.counts}}}), nil
}
