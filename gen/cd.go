package main

// The kernels of CD sampling: see kernels/cd.go. A row is a trial. In each, the
// sample holds j of a class's matches with a hypergeometric probability, which
// is walked from j = first to last as an unscaled weight: each weight follows
// from the one before, so no factorial is needed and nothing underflows.
var cdKernels = []kernel{drawBinomial, startClass, stepClass, endClass}

var (
	inner, sampled = column("inner"), column("sampled")
	matches        = parameter("matches")
)

// nextWeight returns P(j+1)/P(j), for j the sampled matches of a row.
func nextWeight(j *term) *term {
	unsampled := inner.sub(sampled).sub(matches)
	return matches.sub(j).mul(sampled.sub(j)).div(j.plus(1).mul(unsampled.add(j.plus(1))))
}

var startClass = kernel{
	name:    "startClass",
	doc:     "finds the range of j that matters, the weight of its first, and its sums of w and of j·w.",
	columns: floatColumns("inner", "sampled", "first", "last", "weight", "tail", "moment"),
	consts:  []param{{"matches", "float64"}, {"fold", "float64"}},
	program: func(p *program) {
		// By Bernstein's inequality, less than 10⁻¹³ lies below 8 deviations and 20.
		rate := p.let("rate", sampled.div(inner))
		mean := p.let("mean", matches.mul(rate))
		j := p.let("j", matches.add(sampled).sub(inner).max(num(0)))
		p.when(mean.gt(num(20)), func() {
			p.set(j, j.max(mean.sub(mean.mul(num(1).sub(rate)).sqrt().times(8)).sub(num(20)).floor()))
		})
		w := p.let("w", num(0x1p-600)) // leaves room to grow
		total := p.let("total", w)
		p.set(column("first"), j)
		p.set(column("weight"), w)
		end := p.let("end", pick(j.lt(parameter("fold")), matches.min(sampled), j))
		last := p.let("upTo", j)
		p.while(j.lt(end).and(w.gt(total.times(0x1p-45))), func() {
			p.advance(w, w.mul(nextWeight(j)))
			p.advance(j, j.plus(1))
			p.set(total, total.add(w))
			p.set(last, j)
		})
		p.set(column("last"), last)
		p.set(column("tail"), total)
		p.set(column("moment"), total.mul(mean))
	},
}

var stepClass = kernel{
	name:    "stepClass",
	doc:     "sets chance to P(j | at least j), and takes j out of the sums.",
	columns: floatColumns("inner", "sampled", "first", "last", "weight", "tail", "moment", "chance"),
	consts:  []param{{"matches", "float64"}, {"j", "float64"}},
	program: func(p *program) {
		j, w, tail, last := parameter("j"), column("weight"), column("tail"), column("last")
		p.set(column("chance"), pick(j.lt(last), num(0), num(1)))
		p.when(j.ge(column("first")).and(j.lt(last)), func() {
			p.set(column("chance"), w.div(tail.max(w)))
			p.set(column("moment"), column("moment").sub(w.mul(j)))
			p.set(tail, tail.sub(w))
			p.set(w, w.mul(nextWeight(j)))
		})
	},
}

var endClass = kernel{
	name:    "endClass",
	doc:     "takes a class's matches out of inner and sampled. The rows that are left over count with their mean.",
	columns: floatColumns("inner", "sampled", "rows", "left", "used", "tail", "moment"),
	consts:  []param{{"matches", "float64"}},
	program: func(p *program) {
		left, used := column("left"), column("used")
		p.when(left.gt(num(0)), func() {
			mean := column("moment").div(column("tail")).min(matches)
			p.set(used, used.add(left.mul(mean).plus(0.5).floor()))
		})
		p.set(inner, inner.sub(column("rows").mul(matches)))
		p.set(sampled, sampled.sub(used).min(inner).max(num(0)))
	},
}
