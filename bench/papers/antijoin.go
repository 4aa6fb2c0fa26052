package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
)

// The experiments of Rusu et al., "Workload-Driven Antijoin Cardinality
// Estimation", §9.1.

// asPublished is the paper's method: a query has one of the trained patterns.
const asPublished = "antijoin:patterns=exact"

var onePercent = framework.Budget{Share: 0.01}

// pattern is the share of the outer rows that have 0, 1, 2, ... matches.
type pattern struct {
	name   string
	shares []float64
}

func zipfPatterns(classes int) (all []pattern) {
	for z := range 4 {
		all = append(all, pattern{fmt.Sprint("z = ", z), zipfShares(classes, float64(z))})
	}
	shuffled, reversed := zipfShares(classes, 1), zipfShares(classes, 1)
	seeded("pattern").Shuffle(classes, func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	slices.Reverse(reversed)
	return append(all, pattern{"Random", shuffled}, pattern{"Reversed", reversed})
}

// tables returns r, with about so many rows, and s, in which no two share a match.
func (p pattern) tables(rows int) (*host.Data, error) {
	var r, s []int64
	for matches, share := range p.shares {
		for range int(math.Ceil(share * float64(rows))) {
			key := int64(len(r))
			r, s = append(r, key), append(s, slices.Repeat([]int64{key}, matches)...)
		}
	}
	return host.FromTables(keyTable("r", r), keyTable("s", s))
}

// setting is an arm with the name of its row.
type setting struct {
	name string
	arm
}

func armsOf(settings []setting) (arms []arm) {
	for _, s := range settings {
		arms = append(arms, s.arm)
	}
	return arms
}

// sensitivity is Figures 3, 5 and 6. As there, the only pattern is the true one.
func sensitivity(l *lab) ([]*table, error) {
	published := func(bins, trials int, share float64) arm {
		return arm{spec: fmt.Sprintf("%s,components=1,bins=%d,trials=%d", asPublished, bins, trials), budget: framework.Budget{Share: share}}
	}
	var wide, narrow []setting
	for _, bins := range []int{10, 100} {
		wide = append(wide, setting{fmt.Sprintf("%d bins, 100 trials", bins), published(bins, 100, 0.01)})
	}
	for _, trials := range []int{10, 100, 1000} {
		wide = append(wide, setting{english.Sprintf("50 bins, %d trials", trials), published(50, trials, 0.01)})
	}
	for _, percent := range []int{1, 5, 10} {
		narrow = append(narrow, setting{fmt.Sprintf("%d%% samples", percent), published(10, 1000, float64(percent)/100)})
	}
	narrow = append(narrow,
		setting{"1%, default options", arm{spec: "antijoin", budget: onePercent}},
		setting{"1%, naive", arm{spec: "antijoin:method=naive", budget: onePercent}})

	first, err := l.onPatterns("Figures 3 and 5, 100 classes and 1% samples", 100, wide)
	if err != nil {
		return nil, err
	}
	second, err := l.onPatterns("Figure 6, 10 classes, 10 bins and 1,000 trials", 10, narrow)
	return []*table{first, second}, err
}

func (l *lab) onPatterns(caption string, classes int, settings []setting) (*table, error) {
	t := newTable(caption+": the mean relative error, in percent.", "Setting")
	cells := make([][]cell, len(settings))
	for _, p := range zipfPatterns(classes) {
		// Fewer classes have fewer matches, which leaves time for more rows.
		data, err := p.tables(min(1e6, l.scaled(1e8/float64(classes))))
		if err != nil {
			return nil, err
		}
		scores, err := l.measure(study{fixed(data), []string{"SELECT * FROM r WHERE NOT EXISTS (SELECT 1 FROM s WHERE s.k = r.k)"}, armsOf(settings)})
		if err != nil {
			return nil, err
		}
		t.header = append(t.header, p.name)
		for i := range settings {
			cells[i] = append(cells[i], scores[i][0].by(relative).mean().percent())
		}
	}
	for i, s := range settings {
		t.add(s.name, cells[i]...)
	}
	return t, nil
}
