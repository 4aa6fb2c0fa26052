package main

import (
	"fmt"
	"testing"

	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
)

func TestConformance(t *testing.T) { plugintest.Conform(t, estimator{}) }

func TestEstimatesAreUnbiasedAndCovered(t *testing.T) {
	const (
		trials = 400
		z      = 4 // standard errors: a correct estimator rarely fails, whatever the seeds
		sql    = "SELECT COUNT(*) FROM numbers WHERE n % 10 < 3"
	)
	csv := []byte("n\n")
	for n := range 5000 {
		csv = fmt.Appendln(csv, n)
	}
	db := plugintest.New(t, plugintest.CSV(t, "numbers", string(csv)))
	truth := db.Exact(t, sql)

	var estimates []float64
	covered := 0
	for seed := range uint64(trials) {
		got := db.Build(t, estimator{}, plugintest.Config{Budget: "10%", Seed: seed}).Estimate(t, sql)
		estimates = append(estimates, got.Rows)
		if got.Interval.Low <= truth && truth <= got.Interval.High {
			covered++
		}
	}
	stattest.Mean(t, "estimate", estimates, truth, z)
	stattest.Rate(t, "coverage", covered, trials, 0.95, z)
}
