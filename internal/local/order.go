package local

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
)

// order puts a column's distinct values in order only as far as a histogram needs.
// It knows some of the values, and for each gap between those only how many values
// and rows it holds. To refine a gap is to learn all of its values, or a sample of
// them if they are too many to hold.
type order struct {
	*Engine
	census *census
	rowsOf []int64 // by class
	all    tally

	frequent int64 // a value with this many rows is always known
	buckets  int
	known    []value // ascending
	gaps     []gap   // before each known value, and after the last
}

type tally struct{ rows, values int64 }

type gap struct {
	tally
	open bool // it is to be refined
}

// value is a text, or else the word of a number; see [form].
type value struct {
	word int64
	text string
	rows int64
}

func (a value) compare(b value) int {
	if a.word != b.word {
		return cmp.Compare(a.word, b.word)
	}
	return strings.Compare(a.text, b.text)
}

func (a value) as(t column.Type) column.Value {
	if t.Kind == column.Float {
		return column.FloatValue(wordFloat(a.word))
	}
	return column.Value{Type: t, Valid: true, Int: a.word, Text: a.text}
}

func newOrder(e *Engine, c *census, port int) *order {
	o := &order{Engine: e, census: c}
	for _, class := range c.classes {
		rows := class.Degrees[port]
		if o.rowsOf = append(o.rowsOf, rows); rows > 0 {
			o.all = tally{o.all.rows + rows*class.Keys, o.all.values + class.Keys}
		}
	}
	if nulls := c.nulls[port]; c.form.nullIsKey && nulls > 0 {
		o.all = tally{o.all.rows - nulls, o.all.values - 1}
	}
	o.gaps = []gap{{tally: o.all}}
	return o
}

// refine learns more of the open gaps, and closes them.
func (o *order) refine(ctx context.Context) error {
	var values int64
	for _, g := range o.gaps {
		if g.open {
			values += g.values
		}
	}
	// A first sample of s values leaves about 2·buckets/s of them to be sorted later.
	const valueBytes = 256
	room := int64(max(o.crew.share()/valueBytes, 64))
	if s := int64(math.Sqrt(float64(values) * float64(o.buckets))); len(o.known) == 0 && values > 8*s {
		room = min(room, s)
	}
	stride := (values + room - 1) / room
	learnt, err := o.sample(ctx, stride)
	if err != nil {
		return err
	}
	if o.insert(learnt); stride > 1 {
		err = o.count(ctx)
	}
	for i := range o.gaps {
		o.gaps[i].open = false
	}
	return err
}

// sample returns, in order, one in so many of the values in open gaps, and those
// that are frequent.
func (o *order) sample(ctx context.Context, stride int64) (learnt []value, err error) {
	var mu sync.Mutex
	err = o.pass(ctx, func(blocks iter.Seq[*placed]) {
		var own []value
		var skip int64
		for b := range blocks {
			for row, gap := range b.gaps {
				if rows := o.rowsOf[b.class[row]]; gap < 0 || rows == 0 {
					continue
				} else if skip--; skip < 0 || rows >= o.frequent {
					own, skip = append(own, b.value(row, rows)), stride-1
				}
			}
		}
		mu.Lock()
		defer mu.Unlock()
		learnt = append(learnt, own...)
	})
	slices.SortFunc(learnt, value.compare)
	return learnt, err
}

// insert adds values from open gaps, whose parts stay open and start empty.
func (o *order) insert(learnt []value) {
	known, gaps := make([]value, 0, len(o.known)+len(learnt)), make([]gap, 0, len(o.gaps)+len(learnt))
	for i, g := range o.gaps {
		if g.open {
			g.tally = tally{}
		}
		for ; g.open && len(learnt) > 0 && (i == len(o.known) || learnt[0].compare(o.known[i]) < 0); learnt = learnt[1:] {
			gaps, known = append(gaps, g), append(known, learnt[0])
		}
		if gaps = append(gaps, g); i < len(o.known) {
			known = append(known, o.known[i])
		}
	}
	o.known, o.gaps = known, gaps
}

// count fills the open gaps.
func (o *order) count(ctx context.Context) error {
	var mu sync.Mutex
	return o.pass(ctx, func(blocks iter.Seq[*placed]) {
		own := make([]tally, len(o.gaps))
		for b := range blocks {
			for row, gap := range b.gaps {
				if rows := o.rowsOf[b.class[row]]; gap >= 0 && rows > 0 {
					own[gap].rows += rows
					own[gap].values++
				}
			}
		}
		mu.Lock()
		defer mu.Unlock()
		for i, t := range own {
			o.gaps[i].rows += t.rows
			o.gaps[i].values += t.values
		}
	})
}

// placed is a block of the census, with the open gap that each value is in, or -1.
type placed struct {
	block
	gaps []int32
}

func (b *placed) value(row int, rows int64) value {
	switch v := b.key[0]; v.Type.Kind.Layout() {
	case column.Ints:
		return value{word: v.Ints[row], rows: rows}
	case column.Floats:
		return value{word: floatWord(v.Floats[row]), rows: rows}
	default:
		return value{text: strings.Clone(v.Dict[v.Codes[row]]), rows: rows}
	}
}

// pass gives every block of the census to some call of worker.
func (o *order) pass(ctx context.Context, worker func(iter.Seq[*placed])) error {
	r := o.ruler()
	return o.crew.run(ctx, o.census.keys.Chunks(), func(blocks iter.Seq[int]) (err error) {
		var b placed
		var words []uint64
		worker(func(yield func(*placed) bool) {
			for i := range blocks {
				if b.block, err = readBlock(ctx, o.census.keys, i); err != nil {
					return
				}
				if b.key[0].Nulls.Has(0) { // NULL has a block of its own
					continue
				}
				if r.place(resize(&b.gaps, len(b.class)), b.key[0], &words); !yield(&b) {
					return
				}
			}
		})
		return err
	})
}

// ruler returns one whose marks are the ends of the open gaps.
func (o *order) ruler() *ruler {
	r := &ruler{textual: o.census.form.textual(), ascending: o.census.ascending}
	for i, g := range o.gaps {
		gap := int32(-1)
		if g.open {
			gap = int32(i)
		}
		if i == len(o.known) {
			r.below = append(r.below, gap)
		} else if g.open || o.gaps[i+1].open {
			r.marks, r.below = append(r.marks, o.known[i]), append(r.below, gap)
		}
	}
	r.prepare()
	return r
}
