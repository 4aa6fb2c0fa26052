package antijoin

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cardctl/cardctl/kernels"
)

// lanes is how many trials the kernel runs for the price of one.
const lanes = 4

// simulator draws samples like those of one query, by CD sampling.
type simulator struct {
	kernels.Antijoin // without its classes
	seed             uint64
}

// newSimulator simulates so many rows of R′, sampled at that rate.
func newSimulator(t thinning, rows, rate float64, bins int, seed uint64) *simulator {
	rows = max(1, math.Round(rows))
	return &simulator{seed: seed, Antijoin: kernels.Antijoin{
		Outer: int64(max(rows, rows/rate)), OuterSample: int64(rows),
		Inner: int64(t.total), InnerSample: int64(t.sampled), Bins: bins,
	}}
}

func (s *simulator) run(population []class, trials int) ([]kernels.Trial, error) {
	s.Classes = population
	s.seed++
	return kernels.SampleCD(s.Antijoin, s.seed, trials)
}

// characterize is §6: the shares of h′ over many trials, by Equation 14. One more
// trial is taken to be the expected one, so that a rare bin is not impossible.
func (s *simulator) characterize(pattern []class, trials int, l *lens) ([]float64, error) {
	results, err := s.run(pattern, trials)
	rows := l.view(pattern)
	floats.Scale(float64(s.OuterSample), rows)
	for _, trial := range results {
		floats.Add(rows, trial.Histogram)
	}
	return normalized(rows), err
}

// optimize is §8. It runs trials of each population, fits Equation 16 to them,
// and returns the share of class 0 that the fit gives for the histogram h.
func (s *simulator) optimize(populations [][]class, trialsEach int, h []float64) (float64, error) {
	var rows [][]float64
	var answers []float64
	for _, population := range populations {
		trials, err := s.run(population, trialsEach)
		if err != nil {
			return 0, err
		}
		for _, trial := range trials {
			rows, answers = append(rows, normalized(trial.Histogram)), append(answers, trial.Unmatched/float64(s.Outer))
		}
	}
	b, err := leastSquares(rows, answers)
	if err != nil {
		return 0, err
	}
	return floats.Dot(b, normalized(slices.Clone(h))), nil
}

// leastSquares returns the shortest b that minimizes Equation 16. The normal
// equations, Equation 17, are singular whenever a bin stays empty.
func leastSquares(rows [][]float64, targets []float64) ([]float64, error) {
	var used []int // an empty bin has a coefficient of 0, and would only cost time
	for j := range rows[0] {
		if slices.ContainsFunc(rows, func(row []float64) bool { return row[j] != 0 }) {
			used = append(used, j)
		}
	}
	a := mat.NewDense(len(rows), len(used), nil)
	for i, row := range rows {
		for k, j := range used {
			a.Set(i, k, row[j])
		}
	}
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDThin) {
		return nil, errors.New("the least-squares fit did not converge")
	}
	var solution mat.VecDense
	svd.SolveVecTo(&solution, mat.NewVecDense(len(targets), targets), svd.Rank(1e-9))
	b := make([]float64, len(rows[0]))
	for k, j := range used {
		b[j] = solution.AtVec(k)
	}
	return b, nil
}
