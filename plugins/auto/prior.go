package auto

// bucketShrinkage is how many rows the mean of all counts for, beside a bucket's.
const bucketShrinkage = 5

// exposure adds up sampled rows by the bucket of their keys' degrees. The same
// type adds up some value of those rows.
type exposure struct {
	rows   [buckets]float64
	unseen [buckets]float64 // weighted by the rows that they stand for
}

// add counts a row of a port, times a value.
func (x *exposure) add(p *port, row int32, value float64) {
	b := p.bucket[p.ids[row]]
	x.rows[b] += value
	x.unseen[b] += value * p.of.unseen(row)
}

// prior predicts a value for the rows that were not sampled, from the degree of
// their key.
type prior struct {
	overall  float64
	byBucket [buckets]float64
}

// newPrior shrinks each bucket's mean toward that of all rows.
func newPrior(values, rows *exposure) prior {
	var p prior
	var unseen float64
	for b := range buckets {
		p.overall, unseen = p.overall+values.unseen[b], unseen+max(0, rows.unseen[b])
	}
	if p.overall == 0 {
		return p
	}
	p.overall /= unseen
	for b, n := range rows.rows {
		p.byBucket[b] = p.overall
		if n > 0 && rows.unseen[b] > 1e-7 {
			p.byBucket[b] = (n*values.unseen[b]/rows.unseen[b] + bucketShrinkage*p.overall) / (n + bucketShrinkage)
		}
	}
	return p
}
