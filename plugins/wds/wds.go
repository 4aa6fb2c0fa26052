// Package wds estimates distinct counts under any filter by weighted distinct
// sampling.
//
// A key with f rows is kept, with all of them, when its hash in (0, 1] is at
// most κ/√f, and the heaviest keys are dropped. No sample of that size has a
// much smaller error on its worst filter. The estimate is low by the number of
// dropped keys that pass, which matters when keys are few and heavy; refining
// keeps some rows of those keys instead, and gives up the guarantee.
//
// The method is that of Qiu, Wang, Yi, Li, Wu and Zhan, "Weighted Distinct
// Sampling: Cardinality Estimation for SPJ Queries", full version.
package wds

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/distinct"
)

// New returns the estimator.
func New() framework.Estimator { return estimator{} }

type estimator struct{}

func (estimator) Describe() framework.Description {
	return framework.Description{
		Name:     "wds",
		Summary:  "distinct counts under filters and joins, by weighted distinct sampling",
		Version:  distinct.Version,
		Additive: true,
		Options: []framework.Option{
			{
				Name: "method", Default: "walk", Choices: []string{"walk", "join", "histogram"},
				Help: "sample a join by random walks or from its result; histogram walks, and plans from the top frequencies alone",
			},
			{Name: "top", Default: "10%", Help: "the keys whose frequencies method=histogram knows: a number or a share"},
			{Name: "c", Default: "10", Help: "the random walks under way for each one that is kept"},
			{
				Name: "refine", Default: "auto", Choices: []string{"auto", "on", "off"},
				Help: "keep some rows of heavy keys and predict the rest; auto does so under a budget in bytes",
			},
		},
	}
}

func (estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	c, err := req.Options.Float("c", 1, 1000)
	if err != nil {
		return framework.Synopsis{}, err
	}
	top, err := parseTop(req.Options["top"])
	if err != nil {
		return framework.Synopsis{}, err
	}
	refine := req.Options["refine"]
	r := rules{top: math.Ceil, refine: refine == "on" || refine == "auto" && req.Budget.Bytes > 0}
	switch req.Options["method"] {
	case "histogram":
		r.top = top
	case "join":
		c = 0
	}
	return distinct.Build(ctx, req, distinct.Method{Plan: r.plan, Walks: c, Refine: r.refine})
}

// parseTop reads a number of keys, or a percentage of them.
func parseTop(text string) (func(keys float64) float64, error) {
	digits, percent := strings.CutSuffix(text, "%")
	n, err := strconv.ParseFloat(digits, 64)
	switch {
	case err == nil && percent && 0 <= n && n <= 100:
		return func(keys float64) float64 { return math.Ceil(keys * n / 100) }, nil
	case err == nil && !percent && n >= 0 && n == math.Trunc(n):
		return func(float64) float64 { return n }, nil
	}
	return nil, fmt.Errorf("option top=%s: want a number of keys, such as 5000, or a share of them, such as 10%%", text)
}

func (estimator) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	return distinct.Load(stored, "weighted distinct sample")
}
