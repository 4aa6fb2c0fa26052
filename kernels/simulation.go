package kernels

// cdLanes is what the number of trials is rounded up to, so that no trial is left
// to a portable tail.
const cdLanes = 4

// simulation is the state of [SampleCD]. Each slice has an element for each
// trial, and counts are floats.
type simulation struct {
	Antijoin
	s0, s1 []uint64 // the random generators

	unclassed      []float64 // rows of R′ that have no class yet
	inner, sampled []float64 // N_S and N_S′ of Algorithm 3
	histogram      [][]float64
	unmatched      []float64

	// The current class: its rows, those of them that have no bin yet, and the
	// matches of the others in S′.
	rows, left, used []float64
	// Its hypergeometric distribution: see the kernel startClass.
	first, last, weight, tail, moment []float64
	chance                            []float64
}

func newSimulation(a Antijoin, seed uint64, trials int) *simulation {
	n := (trials + cdLanes - 1) &^ (cdLanes - 1)
	s := &simulation{Antijoin: a, s0: make([]uint64, n), s1: make([]uint64, n), histogram: make([][]float64, a.Bins)}
	state := saltKey(seed)
	for t := range uint64(n) {
		s.s0[t], s.s1[t] = mix(state+2*t*gamma), mix(state+(2*t+1)*gamma)
	}
	vectors := []*[]float64{
		&s.unclassed, &s.inner, &s.sampled, &s.unmatched, &s.rows, &s.left, &s.used,
		&s.first, &s.last, &s.weight, &s.tail, &s.moment, &s.chance,
	}
	for j := range s.histogram {
		vectors = append(vectors, &s.histogram[j])
	}
	memory := make([]float64, n*len(vectors))
	for i, v := range vectors {
		*v = memory[i*n : (i+1)*n]
	}
	return s
}

// run takes the classes that [wholeClasses] returns.
func (s *simulation) run(classes []Class) {
	shareUpTo := make([]float64, len(classes))
	total, matches := 0.0, 0.0
	for i, c := range classes {
		total += c.Share
		matches += float64(c.Share * c.Matches)
		shareUpTo[i] = total
	}
	disjoint := matches/total*float64(s.OuterSample) <= float64(s.Inner)

	fill(s.unclassed, float64(s.OuterSample))
	for i := len(classes) - 1; i > 0; i-- {
		clear(s.rows)
		s.move(s.unclassed, s.rows, classes[i].Share/shareUpTo[i])
		s.restock(classes[i].Matches)
		s.spread(classes[i].Matches)
		if disjoint {
			active.endClass(s.inner, s.sampled, s.rows, s.left, s.used, s.tail, s.moment, classes[i].Matches)
		}
	}
	add(s.histogram[0], s.unclassed)

	// Algorithm 4 as printed draws the classes of R′ a second time, which makes
	// the answer independent of the sample. Only the rest of R is drawn here.
	copy(s.unmatched, s.unclassed)
	fill(s.left, float64(s.Outer-s.OuterSample))
	s.move(s.left, s.unmatched, classes[0].Share/total)
}

// move moves each row of from to to with the same chance.
func (s *simulation) move(from, to []float64, chance float64) {
	fill(s.chance, chance)
	active.drawBinomial(from, s.chance, to, s.used, s.s0, s.s1, 0)
}

// restock gives all of S to the trials that have too little left for one row.
func (s *simulation) restock(matches float64) {
	for t, n := range s.inner {
		if n < matches {
			s.inner[t], s.sampled[t] = float64(s.Inner), float64(s.InnerSample)
		}
	}
}

// spread adds the rows of a class to the histogram: the multinomial draw of line
// 6, as a chain of binomial ones that ends once no trial has a row left.
func (s *simulation) spread(matches float64) {
	fold := s.Bins - 1
	copy(s.left, s.rows)
	clear(s.used)
	active.startClass(s.inner, s.sampled, s.first, s.last, s.weight, s.tail, s.moment, matches, float64(fold))
	for j := 0; j < fold && anyPositive(s.left); j++ {
		active.stepClass(s.inner, s.sampled, s.first, s.last, s.weight, s.tail, s.moment, s.chance, matches, float64(j))
		if anyPositive(s.chance) {
			active.drawBinomial(s.left, s.chance, s.histogram[j], s.used, s.s0, s.s1, float64(j))
		}
	}
	add(s.histogram[fold], s.left)
}

func (s *simulation) results(trials int) []Trial {
	out, memory := make([]Trial, trials), make([]float64, trials*s.Bins)
	for t := range out {
		h := memory[t*s.Bins : (t+1)*s.Bins : (t+1)*s.Bins]
		for j := range h {
			h[j] = s.histogram[j][t]
		}
		out[t] = Trial{Histogram: h, SampleUnmatched: s.unclassed[t], Unmatched: s.unmatched[t]}
	}
	return out
}

func fill(v []float64, x float64) {
	for i := range v {
		v[i] = x
	}
}

func add(sum, v []float64) {
	for i, x := range v {
		sum[i] += x
	}
}

func anyPositive(v []float64) bool {
	for _, x := range v {
		if x > 0 {
			return true
		}
	}
	return false
}

// pick, lesser and larger serve the generated code. Unlike min and max, the last
// two treat NaN and -0 as the AVX2 instructions do.

func pick(condition bool, yes, no float64) float64 {
	if condition {
		return yes
	}
	return no
}

func lesser(a, b float64) float64 { return pick(a < b, a, b) }
func larger(a, b float64) float64 { return pick(a > b, a, b) }
