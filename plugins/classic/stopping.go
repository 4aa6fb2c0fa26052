package classic

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/interval"
)

// stop says why drawing ended.
type stop string

const (
	precise   stop = "the error bound"
	sane      stop = "the sanity bound"
	exhausted stop = "the end of the sample"
)

// rule reads partition sizes in order, and returns how many it wants.
type rule func(sizes []int64) (draws int, why stop)

// theta and eta scale the two bounds of adaptive sampling, for confidence p
// (Theorems 1 to 3). Table 1 has 12.2 for the normal theta at 0.99; it is 7.87.
func theta(p float64, chebyshev bool) float64 {
	if chebyshev {
		return 1 / (1 - math.Sqrt(p))
	}
	return square(interval.Z(math.Sqrt(p)))
}

func eta(p float64, chebyshev bool) float64 {
	if chebyshev {
		return 1 / (1 - p)
	}
	return square(interval.Z(p))
}

func square(x float64) float64 { return x * x }

// adaptiveRule is Algorithm 1 with the sanity bound of Theorem 3. It draws until
// the sizes, none above b, sum to θ·b·d(d+1), where d is 1/ε; or η·e² times.
func (s settings) adaptiveRule(b, confidence float64) rule {
	d := 1 / s.epsilon
	enough, most := theta(confidence, s.chebyshev)*b*d*(d+1), eta(confidence, s.chebyshev)*square(s.sanity)
	return func(sizes []int64) (int, stop) {
		var sum float64
		for i, size := range sizes {
			if sum += float64(size); sum >= enough {
				return i + 1, precise
			}
			if float64(i+1) >= most {
				return i + 1, sane
			}
		}
		return len(sizes), exhausted
	}
}

// moments keeps a running mean and variance. It is Algorithm 2's recurrence,
// which as printed never counts a draw and divides by zero on the first.
type moments struct{ n, sum, squares float64 }

func (m *moments) add(x float64) {
	if m.n++; m.n >= 2 {
		m.squares += square(m.sum-(m.n-1)*x) / (m.n * (m.n - 1))
	}
	m.sum += x
}

func (m moments) variance() float64 { return m.squares / max(1, m.n-1) }

// leastDraws keeps a few draws that happen to be alike from ending a sequential
// estimate. The survey has no such minimum.
const leastDraws = 30

// sequentialRule draws until S² > 0 and ε·mean ≥ z·S/√n (§3.2.2).
func (s settings) sequentialRule(confidence float64) rule {
	z := interval.Z(confidence)
	return func(sizes []int64) (int, stop) {
		var m moments
		for i, size := range sizes {
			m.add(float64(size))
			if v := m.variance(); m.n >= leastDraws && v > 0 && s.epsilon*m.sum/m.n >= z*math.Sqrt(v/m.n) {
				return i + 1, precise
			}
		}
		return len(sizes), exhausted
	}
}

// drawPartitions estimates by adaptive or sequential sampling: n times the mean
// size of the partitions drawn.
func (m *model) drawPartitions(ctx context.Context, req framework.Request, p *partitioning, how method) (framework.Result, error) {
	join, err := p.prepare(ctx)
	if err != nil {
		return framework.Result{}, err
	}
	sizes, err := join.Fanout(ctx, p.root)
	if err != nil {
		return framework.Result{}, err
	}
	if p.largest == 1 && len(sizes) > 0 && slices.Max(sizes) > 1 { // the rows belie their stored degrees
		return framework.Result{}, codec.ErrDamaged
	}
	until := m.sequentialRule(req.Confidence)
	if how == adaptive {
		until = m.adaptiveRule(p.largest, req.Confidence)
	}
	draws, why := len(sizes), exhausted
	if float64(draws) < p.total {
		draws, why = until(sizes)
	}
	result := p.extrapolate(sizes, draws, req.Confidence)
	result.Method = string(how) + " sampling, stopped by " + string(why)
	if req.Explain {
		result.Details = []framework.Detail{
			detail("partitions", "the %.0f rows of %s, each in at most %.6g rows of the result", p.total, p.name, p.largest),
			detail("draws", "%d of the %d stored", draws, len(sizes)),
			detail("stopped by", "%s", why),
			detail("promise", "%s", m.promise(why, result.Exact, p.largest*p.total)),
		}
	}
	return result, nil
}

// promise says what a stop guarantees, given the largest possible result.
func (s settings) promise(why stop, exact bool, most float64) string {
	switch {
	case exact:
		return "no error"
	case why == precise:
		return fmt.Sprintf("an error within %.3g%%", 100*s.epsilon)
	case why == sane:
		return fmt.Sprintf("only an error within %.6g rows", most/s.sanity)
	}
	return "only the interval; a larger --budget stores more draws"
}

// extrapolate scales up the first draws of the sizes. The interval allows for a
// missed partition as large as any that is stored, or as b if all are empty.
func (p *partitioning) extrapolate(sizes []int64, draws int, confidence float64) framework.Result {
	if draws == 0 {
		return framework.Certain(0, "")
	}
	var m moments
	for _, size := range sizes[:draws] {
		m.add(float64(size))
	}
	rate := m.n / p.total
	result := framework.Result{Rows: m.sum / rate}
	if p.largest == 1 {
		result.Interval = interval.Share(m.sum, m.n, p.total, confidence)
	} else {
		unseen := float64(slices.Max(sizes))
		if unseen == 0 {
			unseen = p.largest
		}
		variance := square(p.total) * (1 - rate) * m.variance() / m.n
		result.Interval = interval.Gamma(result.Rows, variance, interval.Spread(unseen, rate), confidence)
	}
	result.Clamp(m.sum, m.sum+(p.total-m.n)*p.largest)
	return result
}
