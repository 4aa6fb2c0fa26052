package score

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
)

func lineOf(queries []Query, runs ...Run) Line {
	e := Experiment{Queries: queries, Rounds: [][]Series{{{Runs: runs}}}}
	return e.Lines()[0][0]
}

func TestSummary(t *testing.T) {
	within := func(rows, low, high float64) Answer {
		return Answer{Rows: rows, Interval: &framework.Interval{Low: low, High: high}}
	}
	queries := []Query{{Kind: "join", Joins: 10, Truth: 100}, {Kind: "join", Joins: 2, Truth: 10}, {Kind: "filter"}, {Kind: "filter", Truth: 7}}
	refusal := Answer{Err: fault.Errorf(fault.Unsupported, "no")}
	l := lineOf(queries,
		Run{Bytes: 30, Answers: []Answer{within(50, 20, 80), within(40, 5, 50), {Rows: 0}, refusal}}, // q-errors 2, 4, 1
		Run{Bytes: 50, Answers: []Answer{within(100, 100, 100), {Rows: 10}, {Rows: 0}, {Rows: 7}}},   // all 1
	)
	for name, c := range map[string][2]float64{ // the first seed's figure, and the second's
		"p50":         {*l.P50, (2 + 1) / 2.0},
		"p90":         {*l.P90, (3.6 + 1) / 2},
		"max":         {*l.Max, (4 + 1) / 2.0},
		"rmse":        {*l.RMSE, math.Sqrt((50*50+30*30)/3.0) / 2},
		"bias":        {*l.Bias, (-50 + 30) / 3.0 / 2},
		"bias factor": {*l.BiasFactor, (math.Cbrt(0.5*4) + 1) / 2},
		"under":       {*l.Under, 1 / 3.0 / 2},
		"over":        {*l.Over, 1 / 3.0 / 2},
		"coverage":    {*l.Coverage, (0.5 + 1) / 2},
		"width":       {*l.Width, (7 + 1) / 2.0},
		"bytes":       {float64(*l.Bytes), 50},
		"failed":      {float64(l.Failures[fault.Unsupported]), 1},
		"joins' p50":  {*l.ByKind[0].P50, (3 + 1) / 2.0},
	} {
		if math.Abs(c[0]-c[1]) > 1e-12 {
			t.Errorf("%s is %g, want %g", name, c[0], c[1])
		}
	}
	if l.ByKind[1].Failed != 1 || l.ByKind[1].Coverage != nil || l.ByJoins[1].Name != "2" || l.ByJoins[2].Name != "10" {
		t.Errorf("the groups are %+v and %+v", l.ByKind, l.ByJoins)
	}
}

func TestWildEstimatesStayFinite(t *testing.T) {
	wild := Run{Answers: []Answer{{Rows: math.MaxFloat64}, {Rows: math.MaxFloat64}}}
	failing := Run{Answers: []Answer{{Err: fault.Errorf(fault.Plugin, "no")}, {Rows: 1}}}
	e := Experiment{Queries: make([]Query, 2), Rounds: [][]Series{{{Runs: []Run{wild, wild}}, {Runs: []Run{failing}}}}}
	if _, err := json.Marshal(e.Lines()); err != nil {
		t.Error(err)
	}
}
