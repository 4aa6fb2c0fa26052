package antijoin

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// binning groups classes into bins that widen geometrically, since real keys
// have thousands of matches. Classes 0 and 1 have bins of their own. Each bin
// stands for its mean, not its edge: folding the high classes into one, as §9.1
// does, would make them look far easier to miss than they are.
type binning struct {
	perOctave int
	means     []float64
}

// finest is the most bins for each doubling of the matches.
const finest = 8

// edges returns the least class of each bin that is needed for up to that many
// matches, and of the bin after them.
func edges(perOctave int, most float64) []float64 {
	ratio := math.Exp2(1 / float64(perOctave))
	all := []float64{0, 1}
	for last := 1.0; last <= most; all = append(all, last) {
		last = max(last+1, math.Round(last*ratio))
	}
	return all
}

func binOf(edges []float64, matches float64) int {
	i, found := slices.BinarySearch(edges, math.Round(matches))
	if found {
		return i
	}
	return i - 1
}

func mostMatches(spectra ...[]class) float64 {
	var most float64
	for _, spectrum := range spectra {
		for _, c := range spectrum {
			most = max(most, math.Round(c.Matches))
		}
	}
	return most
}

// widened returns b with bins for up to that many matches. A new bin stands for
// its middle.
func (b binning) widened(most float64) binning {
	all := edges(b.perOctave, most)
	b.means = slices.Clone(b.means)
	for i := len(b.means); i < len(all)-1; i++ {
		b.means = append(b.means, (all[i]+all[i+1]-1)/2)
	}
	return b
}

// shares returns the share of the rows in each bin. A spectrum is a list of
// classes whose shares need not sum to 1. It must have a row, and fit the bins.
func (b binning) shares(spectrum []class) []float64 {
	all, shares := edges(b.perOctave, mostMatches(spectrum)), make([]float64, len(b.means))
	for _, c := range spectrum {
		shares[binOf(all, c.Matches)] += c.Share
	}
	return normalized(shares)
}

// classes is the inverse of shares, up to the width of the bins.
func (b binning) classes(shares []float64) []class {
	var classes []class
	for i, share := range shares {
		if share > 0 {
			classes = append(classes, class{Share: share, Matches: b.means[i]})
		}
	}
	return classes
}

// chooseBins returns the widest bins that hardly change how often a sample would
// miss every match of a row, for any of the spectra.
func chooseBins(spectra [][]class) binning {
	const tolerance = 0.002
	var b binning
	for perOctave := 1; perOctave <= finest; perOctave *= 2 {
		b = meanBins(perOctave, spectra)
		distorted := func(spectrum []class) bool {
			binned := b.classes(b.shares(spectrum))
			return slices.ContainsFunc([]float64{0.001, 0.01, 0.1}, func(rate float64) bool {
				return math.Abs(missed(spectrum, rate)-missed(binned, rate)) > tolerance
			})
		}
		if !slices.ContainsFunc(spectra, distorted) {
			break
		}
	}
	return b
}

// meanBins returns bins that stand for the mean of the classes in them, where
// each spectrum counts the same.
func meanBins(perOctave int, spectra [][]class) binning {
	most := mostMatches(spectra...)
	b, all := binning{perOctave: perOctave}.widened(most), edges(perOctave, most)
	weights := make([]float64, len(b.means))
	for _, spectrum := range spectra {
		rows := rowsOf(spectrum)
		for _, c := range spectrum {
			if i := binOf(all, c.Matches); c.Share > 0 {
				weights[i] += c.Share / rows
				b.means[i] += (c.Matches - b.means[i]) * c.Share / rows / weights[i]
			}
		}
	}
	return b
}

// missed returns the share of rows with no match in a Bernoulli sample.
func missed(spectrum []class, rate float64) float64 {
	var sum float64
	for _, c := range spectrum {
		sum += c.Share * math.Pow(1-rate, c.Matches)
	}
	return sum / rowsOf(spectrum)
}

func rowsOf(spectrum []class) float64 {
	var sum float64
	for _, c := range spectrum {
		sum += c.Share
	}
	return sum
}

// ranks returns the spectrum of a distinct count, given how many groups have
// each size. A group of f rows has one in each class below f.
func ranks(groups []class) []class {
	all := edges(finest, mostMatches(groups))
	spectrum := make([]class, len(all)-1)
	for _, g := range groups {
		for i := 0; all[i] < math.Round(g.Matches); i++ {
			end := min(all[i+1], math.Round(g.Matches))
			rows := g.Share * (end - all[i])
			spectrum[i].Share += rows
			spectrum[i].Matches += ((all[i]+end-1)/2 - spectrum[i].Matches) * rows / spectrum[i].Share
		}
	}
	return slices.DeleteFunc(spectrum, func(c class) bool { return c.Share == 0 })
}

// normalized scales v in place to a sum of 1, unless it is all zero.
func normalized(v []float64) []float64 {
	if sum := floats.Sum(v); sum > 0 {
		floats.Scale(1/sum, v)
	}
	return v
}
