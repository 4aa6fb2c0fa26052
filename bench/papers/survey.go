package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
)

// The experiments of Wu's survey of sampling-based cardinality estimation, §5.

// selectJoins is SJ1 to SJ7 of Appendix A. The function writes the join of a nation
// key with nation, and with the region of that name unless it is empty.
func selectJoins(nations func(key, region string) string) []string {
	return []string{
		"SELECT * FROM partsupp JOIN supplier ON s_suppkey = ps_suppkey " + nations("s_nationkey", "AFRICA"),
		"SELECT * FROM customer, orders WHERE c_custkey = o_custkey AND c_mktsegment = 'BUILDING' AND o_orderdate < date '1995-03-01'",
		"SELECT * FROM customer " + nations("c_nationkey", "EUROPE"),
		`SELECT * FROM lineitem JOIN part ON p_partkey = l_partkey JOIN supplier ON s_suppkey = l_suppkey
			JOIN partsupp ON ps_suppkey = l_suppkey AND ps_partkey = l_partkey JOIN orders ON o_orderkey = l_orderkey ` +
			nations("s_nationkey", "") + " AND p_name LIKE '%lime%'",
		"SELECT * FROM lineitem JOIN orders ON l_orderkey = o_orderkey JOIN customer ON c_custkey = o_custkey " + nations("c_nationkey", "") +
			" AND o_orderdate >= date '1993-07-01' AND o_orderdate < date '1993-10-01' AND l_returnflag = 'R'",
		"SELECT * FROM lineitem, part WHERE l_partkey = p_partkey AND l_shipdate >= date '1993-10-01' AND l_shipdate < date '1993-11-01'",
		partsOnOffer + " AND ps_suppkey NOT IN (SELECT s_suppkey FROM supplier WHERE s_comment LIKE '%Customer%Complaints%')",
	}
}

// partsOnOffer is SJ7 without its NOT IN.
const partsOnOffer = `SELECT * FROM partsupp, part WHERE p_partkey = ps_partkey AND p_brand <> 'Brand#51'
	AND p_type NOT LIKE 'SMALL BURNISHED%' AND p_size IN (9, 37, 1, 31, 6, 19, 45, 29)`

func joinNations(key, region string) string {
	if region == "" {
		return "JOIN nation ON n_nationkey = " + key + " WHERE true"
	}
	return fmt.Sprintf("JOIN nation ON n_nationkey = %s JOIN region ON n_regionkey = r_regionkey WHERE r_name = '%s'", key, region)
}

// listNations has the same result as joinNations, and leaves no table of 5 or 25
// rows to be sampled.
func (w *warehouse) listNations(key, region string) string {
	var list []string
	for nation, r := range w.regionOf {
		if region == "" || w.regions[r] == region {
			list = append(list, fmt.Sprint(nation))
		}
	}
	return fmt.Sprintf("WHERE %s IN (%s)", key, strings.Join(list, ", "))
}

// surveyTables is a pair of the survey's tables, for uniform and for skewed data.
type surveyTables struct {
	first   int    // the number of the first
	prefix  string // of the queries' names
	queries []string
	header  []string
	arms    []arm
	theirs  [2][]string // for each query the survey's figures, one for each arm
}

func (l *lab) survey(w *warehouse, s surveyTables) (tables []*table, err error) {
	for i, kind := range []string{"uniform", "skewed"} {
		db := w.database(l.scale)
		if kind == "skewed" {
			db = db.skew()
		}
		data, err := db.data()
		if err != nil {
			return nil, err
		}
		scores, err := l.measure(study{fixed(data), s.queries, s.arms})
		if err != nil {
			return nil, err
		}
		t := newTable(fmt.Sprintf("Table %d, %s data: the median ratio error, with the survey's figure in brackets.", s.first+i, kind),
			append([]string{"Query", "True count"}, s.header...)...)
		for q, theirs := range s.theirs[i] {
			cells := []cell{whole(scores[len(scores)-1][q].by(truthOf).mean().value)}
			for a, figure := range strings.Fields(theirs) {
				cells = append(cells, scores[a][q].by(ratioError).quantile(0.5).fixedPoint(2).beside(figure))
			}
			t.add(fmt.Sprint(s.prefix, q+1), cells...)
		}
		tables = append(tables, t)
	}
	return tables, nil
}

// adaptiveSampling is Tables 2 and 3. With sanity=10 the sanity bound stops at 165,
// 271, 385 and 664 draws, near the survey's 170, 270, 380 and 670.
func adaptiveSampling(l *lab) ([]*table, error) {
	w, err := l.tpch(l.scale)
	if err != nil {
		return nil, err
	}
	s := surveyTables{
		first: 2, prefix: "SJ", queries: selectJoins(joinNations), header: []string{"Optimizer"},
		arms: []arm{{spec: "classic:method=textbook", budget: rowBudget(100), every: l.runs}},
		theirs: [2][]string{{
			"1.02 1.08 1.16 1.10 1.05", "1.74 1.04 1.02 1.11 1.21", "1.01 1.00 1.26 1.07 1.25", "2,067 1.51 1.22 1.16 1.01",
			"1.70 1.14 1.13 1.02 1.03", "1.04 1.03 1.01 1.06 1.05", "2.08 1.12 1.10 1.30 1.11",
		}, {
			"1.17 1.17 1.02 1.09 1.03", "1.71 1.25 1.12 1.08 1.02", "1.28 1.05 1.43 1.42 1.20", "238 1.59 1.64 1.10 1.32",
			"1.71 1.02 1.18 1.04 1.07", "1.06 1.04 2.36 1.56 2.31", "2.15 1.17 1.14 1.01 1.07",
		}},
	}
	for _, p := range []float64{0.8, 0.9, 0.95, 0.99} {
		s.header = append(s.header, fmt.Sprint("p = ", p))
		s.arms = append(s.arms, arm{spec: "classic:method=adaptive,sanity=10", budget: rowBudget(6000), confidence: p})
	}
	return l.survey(w, s)
}

// atFractions adds an arm for each share of the tables that the survey samples.
func (s surveyTables) atFractions(spec string) surveyTables {
	for _, f := range []float64{0.05, 0.1, 0.2, 0.3, 0.4} {
		s.header = append(s.header, fmt.Sprint("f = ", f))
		s.arms = append(s.arms, arm{spec: spec, budget: framework.Budget{Share: f}})
	}
	return s
}

// sequentialSampling is Tables 4 and 5, which join a fixed share of each table. The
// error is set so low that no rule stops earlier. A sample of supplier cannot decide
// SJ7's NOT IN, which removes about one row in 1,000, so it is left out.
func sequentialSampling(l *lab) ([]*table, error) {
	w, err := l.tpch(l.scale)
	if err != nil {
		return nil, err
	}
	return l.survey(w, surveyTables{
		first: 4, prefix: "SJ", queries: slices.Replace(selectJoins(w.listNations), 6, 7, partsOnOffer),
		theirs: [2][]string{{
			"0.99 1.01 1.04 1.06 1.02", "0.97 0.97 0.99 1.01 0.99", "1.01 1.00 1.00 0.99 0.99", "9.80 1.84 0.85 1.06 1.02",
			"1.39 0.92 0.98 1.05 1.02", "0.98 1.05 0.97 1.03 1.00", "0.98 0.98 1.00 1.02 0.99",
		}, {
			"1.00 1.07 1.03 1.00 1.03", "1.02 1.05 1.04 1.02 1.01", "1.01 1.01 1.02 1.00 1.00", "∞ ∞ 1.49 1.44 1.48",
			"1.04 1.09 1.01 1.01 1.06", "1.02 1.30 1.09 1.09 1.14", "1.04 1.02 1.04 1.02 1.03",
		}},
	}.atFractions("classic:method=cross-product,error=0.000001"))
}

// projections is Tables 6 and 7, on P1 to P7 of Appendix B.
func projections(l *lab) ([]*table, error) {
	w, err := l.tpch(l.scale)
	if err != nil {
		return nil, err
	}
	const exact = "1.00 1.00 1.00 1.00 1.00"
	s := surveyTables{first: 6, prefix: "P", theirs: [2][]string{
		{"1.92 1.28 1.02 1.00 1.00", exact, "1.62 1.40 1.13 1.03 1.00", exact, "4.40 3.25 2.49 2.27 2.17", "4.62 3.58 2.58 2.35 2.24", exact},
		{"1.39 1.29 1.12 1.03 1.01", exact, "1.67 1.46 1.14 1.03 1.01", exact, "3.27 2.68 2.18 2.07 1.99", "3.42 2.69 2.15 2.12 2.10", exact},
	}}
	for _, source := range []string{
		"l_partkey FROM lineitem", "l_shipdate FROM lineitem", "o_custkey FROM orders", "o_shippriority FROM orders",
		"c_acctbal FROM customer", "s_acctbal FROM supplier", "p_size FROM part",
	} {
		s.queries = append(s.queries, "SELECT DISTINCT "+source)
	}
	return l.survey(w, s.atFractions("classic:method=gee"))
}
