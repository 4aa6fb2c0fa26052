package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/cardctl/cardctl/host"
)

// sequences is Figure 10 of Rusu et al. Each of the ten queries with the largest
// errors is asked once for each run, and the model learns from all but the answers.
func sequences(l *lab) ([]*table, error) {
	return l.inSchool(func(s *school) ([]*table, error) {
		prior, err := s.train(10, len(s.history))
		if err != nil {
			return nil, err
		}
		static := arm{spec: asPublished + "," + prior, budget: onePercent}
		hard, before, err := s.hardest(static)
		if err != nil {
			return nil, err
		}
		t := newTable(fmt.Sprintf("Figure 10: the relative error of each query's last estimate, over that without learning. "+
			"A cell has the median, least and most of the %d queries, whose errors without learning run from %s%% to %s%%.",
			len(before), before.quantile(0).percent().text, before.quantile(1).percent().text), "Repeats in a row")
		steps := []float64{0.01, 0.1, 1}
		for _, step := range steps {
			t.header = append(t.header, fmt.Sprint("Step ", step))
		}
		for _, block := range []int{l.runs, int(math.Sqrt(float64(l.runs))), 1} {
			var cells []cell
			for _, step := range steps {
				after, err := s.follow(fmt.Sprintf("%s,step=%g", static.spec, step), hard, block)
				if err != nil {
					return nil, err
				}
				for q := range after {
					after[q] /= before[q]
				}
				c := after.quantile(0.5).fixedPoint(2)
				c.text += fmt.Sprintf(" (%s to %s)", after.quantile(0).short().text, after.quantile(1).short().text)
				cells = append(cells, c)
			}
			t.add(fmt.Sprint(block), cells...)
		}
		return []*table{t}, nil
	})
}

// hardest returns the ten queries with the largest errors at seed 1, and those errors.
func (s *school) hardest(a arm) (hard *exam, errs series, err error) {
	all, err := s.examOn(s.large, s.asked)
	if err != nil {
		return nil, nil, err
	}
	scores := make([]score, len(s.asked))
	if err := s.sit(all, a, 1, scores); err != nil {
		return nil, nil, err
	}
	every, order := meanErrors(scores), make([]int, len(scores))
	for q := range order {
		order[q] = q
	}
	slices.SortStableFunc(order, func(p, q int) int { return cmp.Compare(every[q], every[p]) })
	hard = &exam{}
	for _, q := range order[:min(10, len(order))] {
		hard.statements, hard.truths, errs = append(hard.statements, all.statements[q]), append(hard.truths, all.truths[q]), append(errs, every[q])
	}
	return hard, errs, nil
}

// follow asks the queries in turn, each so many times in a row, and returns their
// last errors. Learning changes a catalog, so this model is on disk.
func (s *school) follow(spec string, hard *exam, block int) (series, error) {
	dir, err := os.MkdirTemp(s.dir, "catalog")
	if err != nil {
		return nil, err
	}
	opts := host.BuildOptions{Estimators: []string{spec}, Workload: host.Workload{SQL: s.asked}, Budget: onePercent}
	if _, err := host.Build(s.ctx, dir, estimators, s.large, opts); err != nil {
		return nil, err
	}
	// An estimate changes nothing, so only the last of each query is made.
	var pending []host.Observation
	errs, rounds := make(series, len(hard.statements)), s.runs/block
	for turn := range rounds * len(errs) {
		q := turn % len(errs)
		asked := host.Observation{Statement: hard.statements[q]}
		pending = append(pending, slices.Repeat([]host.Observation{asked}, block)...)
		if turn < (rounds-1)*len(errs) {
			continue
		}
		estimate, err := s.estimateAfter(dir, pending[:len(pending)-1], asked.Statement)
		if err != nil {
			return nil, err
		}
		errs[q], pending = relative(estimate, hard.truths[q]), []host.Observation{asked}
	}
	return errs, nil
}

func (s *school) estimateAfter(dir string, seen []host.Observation, statement *host.Statement) (float64, error) {
	if err := host.Learn(s.ctx, dir, estimators, "antijoin", seen); err != nil {
		return 0, err
	}
	c, err := host.Open(dir, estimators)
	if err != nil {
		return 0, err
	}
	defer c.Close()
	m, err := c.Model(s.ctx, "antijoin")
	if err != nil {
		return 0, err
	}
	got, err := m.Estimate(s.ctx, statement, host.EstimateOptions{})
	return got.Rows, err
}
