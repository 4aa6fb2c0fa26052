package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"

	"github.com/cardctl/cardctl/framework/stattest"
)

// answer is a line of estimate or of exact.
type answer struct{ Estimate, Low, High, Rows float64 }

// accuracy scores auto at one budget, on the same queries at each size.
func (l *lab) accuracy(out io.Writer) error {
	const seeds = 3
	header := []string{"Rows"}
	for _, shape := range shapes {
		header = append(header, shape.name)
	}
	printHeader(out, append(header, "Coverage")...)
	for _, rows := range []int{l.rows / 1000, l.rows / 100, l.rows / 10} {
		truths, estimates, err := l.answers(rows, seeds)
		if err != nil {
			return err
		}
		errs, covered := make([][]float64, len(shapes)), 0
		for i, got := range estimates {
			query := i % len(truths)
			truth, shape := truths[query].Rows, query/queriesPerShape
			ratio := max(got.Estimate, 1) / max(truth, 1)
			if errs[shape] = append(errs[shape], max(ratio, 1/ratio)); got.Low <= truth && truth <= got.High {
				covered++
			}
		}
		cells := []string{millions(rows)}
		for _, q := range errs {
			cells = append(cells, fmt.Sprintf("%.2f, %.2f", stattest.Quantile(q, 0.5), stattest.Quantile(q, 0.9)))
		}
		printRow(out, append(cells, fmt.Sprintf("%.0f%%", 100*float64(covered)/float64(len(estimates))))...)
	}
	return nil
}

// answers returns the true answers, and the estimates of one seed after another.
func (l *lab) answers(rows, seeds int) (truths, estimates []answer, err error) {
	data, err := l.data(rows)
	if err != nil {
		return nil, nil, err
	}
	queries, err := l.workload()
	if err != nil {
		return nil, nil, err
	}
	for seed := range seeds {
		if _, _, err := l.ask("build", data, "-w", queries, "--budget", "256KiB", "--seed", strconv.Itoa(1+seed)); err != nil {
			return nil, nil, err
		}
		_, more, err := l.ask("estimate", "-f", queries)
		if err != nil {
			return nil, nil, err
		}
		estimates = append(estimates, more...)
	}
	_, truths, err = l.ask("exact", "-f", queries)
	return truths, estimates, err
}

func (l *lab) ask(args ...string) (c cost, answers []answer, err error) {
	c, out, err := l.timed("", args...)
	for lines := json.NewDecoder(bytes.NewReader(out)); err == nil && lines.More(); {
		var a answer
		err = lines.Decode(&a)
		answers = append(answers, a)
	}
	return c, answers, err
}
