package exec

import (
	"math"
	"math/big"
	"math/bits"
)

// ring is the arithmetic of weights, which lie from 0 to top. A weight is zero
// only if it stands for no rows.
type ring struct {
	top uint64
	// modular makes weights residues modulo top, with top standing for its
	// positive multiples. Otherwise top stands for itself and everything above.
	modular bool
}

var (
	existence = ring{top: 1} // tells some rows from none
	counting  = ring{top: math.MaxInt64}
)

// full reports whether adding to w leaves it as it is.
func (r ring) full(w uint64) bool { return w == r.top && !r.modular }

// reduce returns the weight of a 128-bit number.
func (r ring) reduce(hi, lo uint64) uint64 {
	if hi == 0 && lo <= r.top {
		return lo
	}
	if r.modular {
		if rest := bits.Rem64(hi, lo, r.top); rest != 0 {
			return rest
		}
	}
	return r.top
}

func (r ring) add(a, b uint64) uint64 {
	if sum := a + b; sum <= r.top || !r.modular {
		return min(sum, r.top)
	}
	return a + b - r.top
}

func (r ring) mul(a, b uint64) uint64 { return r.reduce(bits.Mul64(a, b)) }

// fromResidues returns a number of at most the given bits from its residues
// modulo several primes, by the Chinese remainder theorem in Garner's form. It
// lets every weight stay one machine word.
func fromResidues(size int, residue func(ring) (uint64, error)) (*big.Int, error) {
	n, modulus := new(big.Int), big.NewInt(1)
	for p := uint64(1<<62 - 1); modulus.BitLen() <= size; p -= 2 {
		prime := new(big.Int).SetUint64(p)
		if !prime.ProbablyPrime(0) { // certain below 2⁶⁴
			continue
		}
		r, err := residue(ring{top: p, modular: true})
		if err != nil {
			return nil, err
		}
		digit := new(big.Int).SetUint64(r)
		digit.Sub(digit, n).Mul(digit, new(big.Int).ModInverse(modulus, prime)).Mod(digit, prime)
		n.Add(n, digit.Mul(digit, modulus))
		modulus.Mul(modulus, prime)
	}
	return n, nil
}
