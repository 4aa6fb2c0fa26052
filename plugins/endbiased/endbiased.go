// Package endbiased estimates the sizes of equijoins from samples that favour
// frequent keys.
//
// A key with f rows is kept, with that count, when its hash in (0, 1] is at most
// f/T, and the threshold T is the least at which the sample fits. Every table
// hashes alike, so all tend to keep the same rare keys, and any samples with one
// seed can be joined, wherever they were made. The error is largest when a key
// is frequent on one side and rare on another.
//
// The method, and the rivals that it is compared with, are from Estan and
// Naughton, "End-biased Samples for Join Cardinality Estimation".
package endbiased

import (
	"context"
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/sample"
)

// New returns the estimator.
func New() framework.Estimator { return estimator{} }

type estimator struct{}

// method is a way to summarize a port, and to join such summaries.
type method struct {
	title string
	// prepare returns a function that summarizes a port in the memory of so many
	// keys with their counts.
	prepare func(c *census) func(entries int) summary
	// streams says that prepare needs every key, not just those of top priority.
	streams bool
	// filters says that join applies filters on the key.
	filters bool
	// thins says that a summary holds every smaller one.
	thins bool
	join  func(j *join, req framework.Request) (framework.Result, error)
}

var methods = map[string]method{
	"end-biased": {title: "end-biased samples", prepare: prepareEndBiased, join: joinEndBiased, filters: true, thins: true},
	"random":     randomRows.method("random samples"),
	"concise":    conciseRows.method("concise samples"),
	"counting":   countingRows.method("counting samples"),
	"histogram":  {title: "end-biased histograms", prepare: prepareHistogram, join: joinHistograms, streams: true},
	"sketch":     {title: "skimmed sketches", prepare: prepareSketch, join: joinSketches, streams: true},
}

func (estimator) Describe() framework.Description {
	return framework.Description{
		Name:     "endbiased",
		Summary:  "equijoins of tables that are sampled one by one, by end-biased samples",
		Version:  1,
		Additive: true,
		Options: []framework.Option{{
			Name: "method", Default: "end-biased",
			Choices: []string{"end-biased", "random", "concise", "counting", "histogram", "sketch"},
			Help:    "the end-biased sample, or one of its rivals in the same memory",
		}, {
			Name: "counts", Default: "sampled", Choices: []string{"sampled", "full"},
			Help: "full also keeps every key with its count, so that the entry takes updates",
		}},
	}
}

func methodOf(o framework.Options) (method, error) {
	m, ok := methods[o["method"]]
	if !ok {
		return m, fmt.Errorf("option method=%s: there is no such method", o["method"])
	}
	return m, nil
}

// saltOf returns the salt of the hash that all ports share.
func saltOf(seed uint64) uint64 { return keys.Derive(seed, "end-biased keys") }

func (estimator) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	how, err := methodOf(stored.Options)
	if err != nil {
		return nil, err
	}
	m := &model{method: how, anyPart: map[string]string{}}
	m.summaries = sample.NewLazy(stored.Parts, readSummary)
	for _, part := range stored.Parts.List() {
		for _, table := range part.Tables {
			if isSample(part.Name) {
				m.anyPart[table] = part.Name
			}
		}
	}
	return m, nil
}
