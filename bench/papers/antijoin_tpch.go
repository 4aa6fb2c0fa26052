package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/host"
)

// The experiments of Rusu et al., §9.2.

// antijoinKeys is the ten patterns: an outer key and an inner one.
var antijoinKeys = [][2]string{
	{"p_partkey", "ps_partkey"}, {"s_suppkey", "ps_suppkey"}, {"c_custkey", "o_custkey"}, {"o_orderkey", "l_orderkey"},
	{"s_suppkey", "l_suppkey"}, {"ps_suppkey", "l_suppkey"}, {"l_suppkey", "ps_suppkey"}, {"p_partkey", "l_partkey"},
	{"l_partkey", "ps_partkey"}, {"ps_partkey", "l_partkey"},
}

// filtered gives, by the prefix of its columns, a table and the two that get filters.
var filtered = map[string][3]string{
	"p": {"part", "p_size", "p_retailprice"}, "ps": {"partsupp", "ps_availqty", "ps_supplycost"},
	"s": {"supplier", "s_acctbal", "s_nationkey"}, "c": {"customer", "c_acctbal", "c_nationkey"},
	"o": {"orders", "o_totalprice", "o_orderdate"}, "l": {"lineitem", "l_quantity", "l_shipdate"},
}

// antijoins returns n queries, each of a random pattern.
func (db database) antijoins(random *rand.Rand, n int) []string {
	side := func(key string, mostDraws int) string {
		prefix, _, _ := strings.Cut(key, "_")
		names := filtered[prefix]
		t, first := db[names[0]], random.IntN(2)
		var conds []string
		for i := range 1 + random.IntN(2) {
			name := names[1+(first+i)%2]
			conds = append(conds, fmt.Sprintf("%s <= '%s'", name, leastOf(random, t.Column(name), 1+random.IntN(mostDraws))))
		}
		return names[0] + " WHERE " + strings.Join(conds, " AND ")
	}
	queries := make([]string, n)
	for i := range queries {
		keys := antijoinKeys[random.IntN(len(antijoinKeys))]
		queries[i] = fmt.Sprintf("SELECT * FROM %s AND NOT EXISTS (SELECT 1 FROM %s AND %s = %s)", side(keys[0], 1), side(keys[1], 4), keys[0], keys[1])
	}
	return queries
}

// leastOf returns the least value in n random rows.
func leastOf(random *rand.Rand, v *column.Vector, n int) column.Value {
	values := make([]column.Value, n)
	for i := range values {
		values[i] = v.Value(random.IntN(v.Len()))
	}
	return slices.MinFunc(values, column.Compare)
}

// school trains on other queries than are asked, and on a fifth of the data.
type school struct {
	*lab
	dir            string
	small, large   *host.Data
	history, asked []string // no query that is asked has an empty result
}

// inSchool runs an experiment that needs trained patterns, and removes their files.
func (l *lab) inSchool(run func(*school) ([]*table, error)) (tables []*table, err error) {
	w, err := l.tpch(l.scale)
	if err != nil {
		return nil, err
	}
	small, large := w.database(l.scale/5), w.database(l.scale)
	s := &school{lab: l, history: small.antijoins(seeded("history"), l.antijoins)}
	if s.small, err = small.data(); err != nil {
		return nil, err
	}
	if s.large, err = large.data(); err != nil {
		return nil, err
	}
	for _, sql := range large.antijoins(seeded("asked"), l.antijoins) {
		_, truth, err := l.count(s.large, sql)
		if err != nil {
			return nil, err
		}
		if truth > 0 {
			s.asked = append(s.asked, sql)
		}
	}
	if s.dir, err = os.MkdirTemp("", "papers"); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(s.dir)) }()
	return run(s)
}

// train learns patterns from the start of the history, and returns the option that
// makes a build use them.
func (s *school) train(components, history int) (string, error) {
	b, err := s.small.Builder(s.ctx, host.Workload{SQL: s.history[:history]})
	if err != nil {
		return "", err
	}
	m, err := s.build(b, recipe{fmt.Sprint("antijoin:components=", components), onePercent, 1})
	if err != nil {
		return "", err
	}
	parts, err := m.Entry().Parts(s.ctx)
	if err != nil {
		return "", err
	}
	i := slices.IndexFunc(parts, func(p framework.Part) bool { return p.Name == "patterns" })
	if i < 0 {
		return "", errors.New("the synopsis has no patterns")
	}
	path := filepath.Join(s.dir, fmt.Sprintf("patterns-%d-%d", components, history))
	return "prior=" + path, os.WriteFile(path, parts[i].Data, 0o600)
}

// settings starts with the paper's main one.
func (s *school) settings() (all []setting, err error) {
	n := len(s.history)
	for _, c := range [][2]int{{10, n}, {5, n}, {15, n}, {20, n}, {10, n / 5}, {10, 3 * n / 5}} {
		prior, err := s.train(c[0], c[1])
		if err != nil {
			return nil, err
		}
		all = append(all, setting{fmt.Sprintf("%d components, %d queries", c[0], c[1]), arm{spec: asPublished + "," + prior, budget: onePercent}})
	}
	prior, err := s.train(48, n)
	all = append(all, setting{fmt.Sprintf("Default options, %d queries", n), arm{spec: "antijoin:" + prior, budget: onePercent}})
	for _, rival := range []string{"naive", "unbiased", "biased", "correlated", "optimizer"} {
		all = append(all, setting{"`" + rival + "`", arm{spec: "antijoin:method=" + rival, budget: onePercent}})
	}
	return all, err
}

// meanErrors returns each query's mean relative error, which is infinite if it was
// ever refused.
func meanErrors(scores []score) (errs series) {
	for _, s := range scores {
		if errs = append(errs, s.by(relative).mean().value); s.refused > 0 {
			errs[len(errs)-1] = math.Inf(1)
		}
	}
	return errs
}

// tenPatterns is Figures 7, 8 and 9.
func tenPatterns(l *lab) ([]*table, error) {
	return l.inSchool(func(s *school) ([]*table, error) {
		settings, err := s.settings()
		if err != nil {
			return nil, err
		}
		scores, err := l.measure(study{fixed(s.large), s.asked, armsOf(settings)})
		if err != nil {
			return nil, err
		}
		const large = 5000
		t := newTable(fmt.Sprintf("Figures 7, 8 and 9, on the %d of %d queries with a result: quantiles of their mean relative errors, in percent. "+
			"The last column counts the queries on which the first row does better and worse.", len(s.asked), l.antijoins),
			"Estimator", "Median", "90th percentile", "Median, under 5,000 rows", "Median, from 5,000 rows", "Better : worse")
		first := meanErrors(scores[0])
		for i, setting := range settings {
			errs, bySize := meanErrors(scores[i]), map[bool]series{}
			better, worse := 0, 0
			for q, e := range errs {
				isLarge := scores[0][q].by(truthOf).mean().value >= large
				bySize[isLarge] = append(bySize[isLarge], e)
				if first[q] < e {
					better++
				} else if first[q] > e {
					worse++
				}
			}
			t.add(setting.name, errs.quantile(0.5).percent(), errs.quantile(0.9).percent(),
				bySize[false].quantile(0.5).percent(), bySize[true].quantile(0.5).percent(), cell{text: fmt.Sprintf("%d : %d", better, worse)})
		}
		return []*table{t}, nil
	})
}
