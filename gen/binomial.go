package main

import "math"

// rejectionMean is the mean from which a binomial is drawn by rejection. The
// method needs at least 10. Lanes wait for each other's rejections, so 20 is up to
// a tenth faster in AVX2, and as much slower in plain Go.
const rejectionMean = 20

var drawBinomial = kernel{
	name:    "drawBinomial",
	doc:     "moves Binomial(left, chance) rows from left to tally, and adds weight to sum for each.",
	columns: append(floatColumns("left", "chance", "tally", "sum"), param{"s0", "[]uint64"}, param{"s1", "[]uint64"}),
	consts:  []param{{"weight", "float64"}},
	program: func(p *program) {
		n, chance := column("left"), column("chance")
		p.when(n.gt(num(0)).and(chance.gt(num(0))), func() {
			rarer := p.hold("p", chance.min(num(1).sub(chance)))
			k := p.let("k", num(0))
			mean := p.hold("mean", n.mul(rarer))
			p.when(mean.lt(num(rejectionMean)), func() { invert(p, k, n, rarer) })
			p.when(mean.ge(num(rejectionMean)), func() { reject(p, k, n, rarer, mean) })
			p.set(k, pick(chance.gt(rarer), n.sub(k), k))
			p.set(n, n.sub(k))
			p.set(column("tally"), column("tally").add(k))
			p.set(column("sum"), column("sum").add(k.mul(parameter("weight"))))
		})
	},
}

func floatColumns(names ...string) []param {
	var params []param
	for _, name := range names {
		params = append(params, param{name, "[]float64"})
	}
	return params
}

// uniforms draws from (0, 1) with the row's own generator, xoroshiro128+, whose
// state is in the columns s0 and s1.
func uniforms(p *program, names ...string) []*term {
	rotate := func(x *term, n uint64) *term { return x.shl(n).xor(x.shr(64 - n)) }
	s0, s1 := p.let("x", wordsColumn("s0")), p.let("y", wordsColumn("s1"))
	var out []*term
	for _, name := range names {
		oneToTwo := s0.add(s1).shr(12).xor(word(math.Float64bits(1))).asFloat()
		out = append(out, p.let(name, oneToTwo.sub(num(1-0x1p-53))))
		s1 = p.let("y", s1.xor(s0))
		s0 = p.let("x", rotate(s0, 24).xor(s1).xor(s1.shl(16)))
		s1 = p.let("y", rotate(s1, 37))
	}
	p.set(wordsColumn("s0"), s0)
	p.set(wordsColumn("s1"), s1)
	return out
}

// invert sets k, which is 0, to a draw from Binomial(n, chance) by walking up
// the distribution until it has passed a uniform number.
func invert(p *program, k, n, chance *term) {
	u := uniforms(p, "u")[0]
	base := p.let("base", num(1).sub(chance))
	odds := p.let("odds", chance.div(base))
	mass, power := p.let("mass", num(1)), p.let("power", n)
	p.while(power.gt(num(0)), func() { // mass = baseⁿ, by squaring
		half := p.let("half", power.times(0.5).floor())
		p.set(mass, mass.mul(pick(power.gt(half.add(half)), base, num(1))))
		p.advance(base, base.mul(base))
		p.advance(power, half)
	})
	// Rounding may leave u above the sum of all masses; the walk ends regardless.
	end := p.let("end", n.min(num(10*rejectionMean)))
	top := p.let("top", n.plus(1).mul(odds))
	at := p.let("at", num(0))
	p.while(u.gt(mass).and(at.lt(end)), func() {
		p.advance(u, u.sub(mass))
		p.advance(at, at.plus(1))
		p.advance(mass, mass.mul(top.div(at).sub(odds)))
		p.set(k, at)
	})
}

// reject sets k to a draw from Binomial(n, chance), for a chance of at most ½.
// It is Hörmann's transformed rejection with squeeze, BTRS, with his symbols.
func reject(p *program, k, n, chance, mean *term) {
	npq := p.hold("npq", mean.mul(num(1).sub(chance)))
	spq := p.hold("spq", npq.sqrt())
	b := p.hold("b", spq.times(2.53).plus(1.15))
	a := p.hold("a", b.times(0.0248).add(chance.times(0.01)).sub(num(0.0873)))
	inverse := p.let("inverse", num(1).div(b))
	vr := p.hold("vr", num(0.92).sub(inverse.times(4.2)))
	alpha := p.hold("alpha", inverse.times(5.1).plus(2.83).mul(spq))
	const rejected = -1
	p.set(k, num(rejected))
	p.while(k.lt(num(0)), func() {
		drawn := uniforms(p, "u", "v")
		u, v := p.let("u", drawn[0].sub(num(0.5))), drawn[1]
		us := p.let("us", num(0.5).sub(u.abs()))
		try := p.let("try", a.add(a).div(us).add(b).mul(u).add(mean.plus(0.5)).floor())
		p.set(k, pick(try.le(n), try, num(rejected)))
		p.when(k.ge(num(0)).and(us.lt(num(0.07)).or(v.gt(vr))), func() {
			square := p.let("square", us.mul(us))
			height := p.hold("height", logarithm(p, v.mul(alpha).mul(square).div(b.mul(square).add(a))))
			p.set(k, pick(height.le(logMassRatio(p, k, n, chance, npq, height)), k, num(rejected)))
		})
	})
}

// logMassRatio returns log(P(k)/P(m)), where m is the mode, or something on the
// same side of height. Near the mode, a normal curve is within rho of it: this is
// the squeeze of Kachitvichyanukul and Schmeiser's BTPE.
func logMassRatio(p *program, k, n, chance, npq, height *term) *term {
	m := p.hold("m", n.plus(1).mul(chance).floor())
	d, scale := p.let("d", k.sub(m).abs()), p.let("scale", num(1).div(npq))
	ratio := p.hold("ratio", d.mul(d).mul(scale).times(-0.5))
	rho := p.let("rho", polynomial(d, 1./6, 0.625, 1./3).mul(scale).plus(0.5).mul(d.mul(scale)))
	p.when(height.sub(ratio).abs().le(rho).or(d.plus(1).ge(npq.times(0.5))), func() {
		p.set(ratio, stirlingRatio(p, k, m, n, chance))
	})
	return ratio
}

// stirlingRatio returns log(P(k)/P(m)) by Stirling's series.
func stirlingRatio(p *program, k, m, n, chance *term) *term {
	odds := p.hold("odds", chance.div(num(1).sub(chance)))
	afterM, afterK := p.let("afterM", n.sub(m).plus(1)), p.let("afterK", n.sub(k).plus(1))
	sum := p.let("series", m.plus(0.5).mul(logarithm(p, m.plus(1).div(odds.mul(afterM)))))
	p.set(sum, sum.add(n.plus(1).mul(logarithm(p, afterM.div(afterK)))))
	p.set(sum, sum.add(k.plus(0.5).mul(logarithm(p, odds.mul(afterK).div(k.plus(1))))))
	p.set(sum, sum.add(stirlingRests(p, m.plus(1), afterM)))
	return sum.sub(stirlingRests(p, k.plus(1), afterK))
}

// stirlingRests returns what Stirling's formula lacks of log Γ(x) + log Γ(y). It is
// off by 3·10⁻⁴ at 1, which has a probability below 5·10⁻⁵ here, and by 4·10⁻⁶ at 2.
func stirlingRests(p *program, x, y *term) *term {
	both := p.let("both", num(1).div(x.mul(y))) // one division for two inverses
	rest := func(other *term) *term {
		r := p.let("r", both.mul(other))
		square := p.let("square", r.mul(r))
		return p.let("rest", polynomial(square, 1./12, -1./360, 1./1260).mul(r))
	}
	return rest(y).add(rest(x))
}

// logarithm returns log x to ten digits, for a positive normal x. The library's
// differs between CPUs. With x = 2ᵉ·f and f near 1, log f = 2·artanh((f-1)/(f+1)).
func logarithm(p *program, x *term) *term {
	one, low := math.Float64bits(1), math.Float64bits(math.Sqrt2/2)
	bits := p.let("bits", x.asWord().add(word(one-low)))
	f := p.let("f", bits.mask(1<<52-1).add(word(low)).asFloat())
	s := p.let("s", f.sub(num(1)).div(f.plus(1)))
	square := p.let("square", s.mul(s))
	e := bits.shr(52).xor(word(math.Float64bits(1 << 52))).asFloat().sub(num(1<<52 + 1023))
	// The series is summed in two halves, which do not wait for each other.
	head, rest := polynomial(square, 2, 2./3, 2./5), polynomial(square, 2./7, 2./9, 2./11)
	seventh := square.mul(square).mul(square.mul(s))
	return p.let("log", head.mul(s).add(e.times(math.Ln2)).add(rest.mul(seventh)))
}

// polynomial takes its coefficients from the constant up.
func polynomial(x *term, coefficients ...float64) *term {
	if len(coefficients) == 2 {
		return x.times(coefficients[1]).plus(coefficients[0])
	}
	return polynomial(x, coefficients[1:]...).mul(x).plus(coefficients[0])
}
