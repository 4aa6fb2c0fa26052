package antijoin

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
)

// prior is the superpopulation model. It holds shares and no sizes, so it serves
// a database of any size.
type prior struct {
	binning
	mixture
	examples []example // oldest first
	room     int64     // the most bytes that its part may take
}

// example is what is kept of a training query.
type example struct {
	join        int64
	selectivity float64
	pattern     int
}

// lesson is a training query with its classes on the full data.
type lesson struct {
	example
	spectrum []class
}

// lessonRows is the size that every histogram is scaled to. At their own sizes
// the largest table would decide every pattern, and no two queries could share one.
const lessonRows = 1000

func (b binning) datum(spectrum []class) datum {
	rows := b.shares(spectrum)
	floats.Scale(lessonRows, rows)
	return datum{rows: rows, times: 1}
}

func spectraOf(lessons []lesson) [][]class {
	spectra := make([][]class, len(lessons))
	for i, l := range lessons {
		spectra[i] = l.spectrum
	}
	return spectra
}

// learnPrior is the learning phase, §5.
func learnPrior(lessons []lesson, most int, random *rand.Rand) *prior {
	if len(lessons) == 0 {
		return &prior{binning: binning{perOctave: 2}}
	}
	p := &prior{binning: chooseBins(spectraOf(lessons))}
	data := make([]datum, len(lessons))
	for i, l := range lessons {
		data[i] = p.datum(l.spectrum)
	}
	p.mixture = fitMixture(data, most, random)
	p.remember(lessons, p.assign(data))
	return p
}

func (p *prior) remember(lessons []lesson, patterns []int) {
	for i, l := range lessons {
		l.pattern = patterns[i]
		p.examples = append(p.examples, l.example)
	}
}

const (
	priorPart   = "patterns"
	priorMagic  = "cardctl antijoin patterns 1\n"
	mostRoom    = 64 << 10
	exampleSize = 6 // bytes, about
)

// part encodes p. It gives up the oldest examples and the lightest patterns that
// do not fit in its room.
func (p *prior) part() framework.Part {
	kept := *p
	kept.examples = p.examples[max(0, len(p.examples)-int(p.room/3/exampleSize)):]
	for {
		if len(kept.patterns) == 0 {
			kept.means = nil
		}
		part := framework.Part{PartInfo: framework.PartInfo{Name: priorPart}, Data: kept.encode()}
		if framework.Size(part) <= p.room || len(kept.patterns) == 0 {
			return part
		}
		kept.drop(floats.MinIdx(kept.weights))
	}
}

// drop removes a pattern and its examples, and leaves the old slices as they are.
func (p *prior) drop(l int) {
	p.weights = normalized(slices.Delete(slices.Clone(p.weights), l, l+1))
	p.patterns = slices.Delete(slices.Clone(p.patterns), l, l+1)
	p.examples = slices.DeleteFunc(slices.Clone(p.examples), func(x example) bool { return x.pattern == l })
	for i, x := range p.examples {
		if x.pattern > l {
			p.examples[i].pattern--
		}
	}
}

// A share is stored as its square root in 12 bits, which keeps small ones apart.
// Means and the logarithms of selectivities are stored in sixteenths.
const rootScale, sixteenths = 4095, 16

func writeShares(w *codec.Writer, shares []float64, least int64) {
	roots := make([]int64, len(shares))
	for i, share := range shares {
		roots[i] = max(least, int64(math.Round(math.Sqrt(share)*rootScale)))
	}
	w.Ints(roots)
}

func readShares(r *codec.Reader, n int) []float64 {
	var shares []float64
	for _, root := range r.Bounded(n, 0, rootScale) {
		shares = append(shares, float64(root*root))
	}
	r.Require(n == 0 || floats.Sum(shares) > 0)
	return normalized(shares)
}

func (p *prior) encode() []byte {
	var w codec.Writer
	w.Text(priorMagic)
	w.Int(p.room)
	w.Count(p.perOctave)
	codec.WriteList(&w, p.means, func(mean float64) { w.Int(int64(math.Round(mean * sixteenths))) })
	codec.WriteList(&w, p.patterns, func(shares []float64) { writeShares(&w, shares, 0) })
	writeShares(&w, p.weights, 1) // a weight of 0 could never recover
	codec.WriteList(&w, p.examples, func(x example) {
		w.Int(x.join)
		w.Count(int(math.Round(-math.Log2(min(1, x.selectivity)) * sixteenths)))
		w.Count(x.pattern)
	})
	return w.Data()
}

func readPrior(r *codec.Reader) *prior {
	const mostOctaves = 48
	r.Require(r.Text() == priorMagic)
	p := &prior{room: r.Int()}
	p.perOctave = r.Count(finest)
	p.means = codec.ReadList(r, func() float64 { return float64(r.Int()) / sixteenths })
	r.Require(p.perOctave > 0 && p.room >= 0 && len(p.means) <= mostOctaves*finest && slices.IsSorted(p.means))
	r.Require(len(p.means) == 0 || p.means[0] == 0 && slices.Max(p.means) < 1<<mostOctaves)
	p.patterns = codec.ReadList(r, func() []float64 { return readShares(r, len(p.means)) })
	r.Require(len(p.patterns) == 0 || len(p.means) > 0)
	p.weights = readShares(r, len(p.patterns))
	p.examples = codec.ReadList(r, func() example {
		x := example{join: r.Int()}
		x.selectivity, x.pattern = math.Exp2(-float64(r.Count(64*sixteenths))/sixteenths), r.Count(len(p.patterns))
		r.Require(x.pattern < len(p.patterns))
		return x
	})
	return p
}

// readPriorFile reads the bytes of another synopsis's part.
func readPriorFile(path string) (*prior, error) {
	const remedy = "write one with: cardctl inspect antijoin --part " + priorPart
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("option prior: %w; %s", err, remedy)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, mostRoom))
	if err != nil {
		return nil, fmt.Errorf("option prior: %w", err)
	}
	r := codec.NewReader(data)
	if p := readPrior(r); r.End() == nil {
		return p, nil
	}
	return nil, fmt.Errorf("option prior: %s is not a file of patterns; %s", path, remedy)
}
