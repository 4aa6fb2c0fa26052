package spark

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/request"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// A hash is compared by its top 53 bits, as keys.Unit reads it. A bound keeps the
// hashes whose bits are below it.
const (
	spareBits = 11
	keepAll   = 1 << (64 - spareBits)
)

func boundOf(p float64) int64 { return int64(min(p, 1) * keepAll) }

// enough returns how many hashes to expect under a bound, so that the chance of fewer
// than n is below 10⁻¹¹. A bound thus finds the n least without a sort.
func enough(n int64) float64 { return float64(n) + 7*math.Sqrt(float64(n)) + 25 }

// draw is a draw under way.
type draw struct {
	framework.Draw
	*domain
	rule    func(degrees []int64) framework.ClassRule
	profile framework.Profile // only if it has a Top, or skips rows
	// scale is what P is divided by on the cluster. For a Top, it lets a few more keys
	// through than are kept; at 0, all that have a P.
	scale float64
	// skipped has, for the degrees of a class, the greatest hash that is skipped.
	skipped map[string]int64
	floor   int64 // that of its want, if it has no key

	sample  framework.Sample
	lookups []*lookup // by port
}

// Draw implements [framework.Source]. One statement chooses keys, and another
// fetches their rows.
func (e *Engine) Draw(ctx context.Context, reqs ...framework.Draw) ([]framework.Sample, error) {
	draws, err := e.plan(ctx, reqs)
	if err != nil {
		return nil, err
	}
	keyed := slices.DeleteFunc(slices.Clone(draws), func(d *draw) bool { return !d.keyed() })
	skipping := slices.DeleteFunc(slices.Clone(keyed), func(d *draw) bool { return !d.skips() })
	if err := inBatches(skipping, func(batch []*draw) error { return e.findSkipped(ctx, batch) }); err != nil {
		return nil, err
	}
	if err := inBatches(keyed, func(batch []*draw) error { return e.chooseKeys(ctx, batch) }); err != nil {
		return nil, err
	}
	if err := e.findSkippedRows(ctx, draws); err != nil {
		return nil, err
	}
	var lookups []*lookup
	for _, d := range draws {
		if !d.keyed() {
			d.askForRows()
		}
		lookups = append(lookups, d.lookups...)
	}
	if err := e.fetchRows(ctx, lookups); err != nil {
		return nil, err
	}
	samples := make([]framework.Sample, len(draws))
	for i, d := range draws {
		if samples[i], err = d.finish(); err != nil {
			return nil, err
		}
	}
	return samples, nil
}

func (e *Engine) plan(ctx context.Context, reqs []framework.Draw) (draws []*draw, err error) {
	var profiled []*draw
	var domains []*domain
	for _, req := range reqs {
		d := &draw{Draw: req, rule: request.Rules(req), scale: 1, skipped: map[string]int64{}}
		if d.domain, err = e.domain(ctx, req.Domain); err != nil {
			return nil, err
		}
		if err := request.CheckDraw(req); err != nil {
			return nil, err
		}
		if draws = append(draws, d); d.Top > 0 || d.skips() && !d.keyed() {
			profiled, domains = append(profiled, d), append(domains, d.domain)
		}
	}
	profiles, err := e.profile(ctx, domains)
	for i, profile := range profiles {
		if profiled[i].profile = profile; profiled[i].Top > 0 {
			profiled[i].findScale()
		}
	}
	return draws, err
}

func (d *draw) skips() bool {
	return slices.ContainsFunc(d.Classes, func(c framework.ClassRule) bool { return c.Skip > 0 })
}

// chance returns the probability with which the cluster returns a key.
func (d *draw) chance(p float64) float64 {
	if p == 0 {
		return 0
	}
	return min(1, p/d.scale)
}

// expected returns how many keys the cluster will return, on average.
func (d *draw) expected(rules []framework.ClassRule) (sum float64) {
	for i, class := range d.profile.Classes {
		sum += float64(max(0, class.Keys-rules[i].Skip)) * d.chance(rules[i].P)
	}
	return sum
}

func (d *draw) classRules() []framework.ClassRule {
	rules := make([]framework.ClassRule, len(d.profile.Classes))
	for i, class := range d.profile.Classes {
		rules[i] = d.rule(class.Degrees)
	}
	return rules
}

// findScale bisects for a scale that lets enough keys through for the Top and the next.
func (d *draw) findScale() {
	rules, wanted := d.classRules(), enough(int64(d.Top))+1
	low, high := -1100.0, 1023.0 // exponents of two; the lower gives 0
	for range 40 {
		middle := (low + high) / 2
		if d.scale = math.Exp2(middle); d.expected(rules) >= wanted {
			low = middle
		} else {
			high = middle
		}
	}
	d.scale = math.Exp2(low)
}

func className(degrees []int64) string { return fmt.Sprint(degrees) }

// words returns the keys of some draws, with the column words for their hashes.
func words(draws []*draw) (grouping, string) {
	domains, counted := make([]*domain, len(draws)), make([]string, len(draws))
	for i, d := range draws {
		domains[i], counted[i] = d.domain, strconv.FormatBool(d.nullIsKey)
	}
	g := group(domains)
	return g, fmt.Sprintf("(SELECT *, %s AS words FROM %s WHERE NOT partial OR %s)", sparksql.Words("tag", g.keys), g.sql, sparksql.Pick("tag", counted))
}

// hashes returns the hash that P is compared with, and the one that chooses keys to
// skip. The latter is signed, in the same order.
func hashes(draws []*draw) (keep, skip string) {
	salts, skipSalts := make([]uint64, len(draws)), make([]uint64, len(draws))
	for i, d := range draws {
		salts[i], skipSalts[i] = d.KeySalt, keys.Derive(d.KeySalt, "skip")
	}
	return sparksql.Hash("words", "g.tag", salts), "(" + sparksql.Hash("words", "g.tag", skipSalts) + " ^ " + sparksql.Int(math.MinInt64) + ")"
}

// listed returns the rules of the classes that a draw lists, each class once.
func (d *draw) listed() []framework.ClassRule {
	seen := map[string]bool{}
	return slices.DeleteFunc(slices.Clone(d.Classes), func(c framework.ClassRule) bool {
		name := className(c.Degrees)
		again := seen[name]
		seen[name] = true
		return again
	})
}

// findSkipped finds, in each class, the hash of the last key to skip.
func (e *Engine) findSkipped(ctx context.Context, draws []*draw) error {
	g, relation := words(draws)
	rules := newSheet(append([]string{"tag", "skip"}, g.degrees...)...)
	for tag, d := range draws {
		for _, c := range d.listed() {
			if c.Skip > 0 && c.P > 0 {
				rules.add(append([]int64{int64(tag), c.Skip}, c.Degrees...)...)
			}
		}
	}
	_, skip := hashes(draws)
	class := sparksql.List([]string{"tag"}, g.degrees)
	result, err := e.cluster.queryWith(ctx, "choosing keys to skip", func(uploaded []string) string {
		return fmt.Sprintf(`SELECT %[1]s, max(hash) AS last FROM (
 SELECT *, row_number() OVER (PARTITION BY %[1]s ORDER BY hash) AS place FROM (
  SELECT /*+ BROADCAST(r) */ r.*, %s AS hash FROM %s g JOIN %s r ON %s))
WHERE place <= skip GROUP BY %[1]s`, class, skip, relation, uploaded[0], matching("g", "r", g.degrees))
	}, rules.table())
	if err != nil {
		return err
	}
	for tag, rows := range byTag(result, len(draws)) {
		for row, last := range rows.Column("last").Ints {
			draws[tag].skipped[className(draws[tag].degreesAt(rows, row))] = last
		}
	}
	return nil
}

// findSkippedRows is [Engine.findSkipped] for the draws without a key. The last row to
// skip is the one of that rank under the inverted salt.
func (e *Engine) findSkippedRows(ctx context.Context, draws []*draw) error {
	var skipping []*draw
	var lookups []*lookup
	for _, d := range draws {
		if d.keyed() || !d.skips() {
			continue
		}
		rows := d.profile.Rows(0)
		if skip := min(rows, d.rule([]int64{1}).Skip); skip > 0 {
			last := want{degree: rows, ranks: []int64{skip - 1}}
			skipping, lookups = append(skipping, d), append(lookups, &lookup{port: d.ports[0], salt: ^d.KeySalt, wants: []want{last}})
		}
	}
	if err := e.fetchRows(ctx, lookups); err != nil {
		return err
	}
	for i, d := range skipping {
		d.floor = lookups[i].result.Column("hash").Ints[0] + 1
	}
	return nil
}

func (e *Engine) chooseKeys(ctx context.Context, draws []*draw) error {
	g, relation := words(draws)
	rules := newSheet(append([]string{"tag", "bound", "skips", "last"}, g.degrees...)...)
	fallbacks := make([]string, len(draws))
	for tag, d := range draws {
		fallbacks[tag] = sparksql.Int(boundOf(d.chance(d.Rule.P)))
		for _, c := range d.listed() {
			last, skips := d.skipped[className(c.Degrees)]
			rules.add(append([]int64{int64(tag), boundOf(d.chance(c.P)), column.BoolValue(skips).Int, last}, c.Degrees...)...)
		}
	}
	keep, skip := hashes(draws)
	condition := fmt.Sprintf("shiftrightunsigned(%s, %d) < coalesce(r.bound, %s)", keep, spareBits, sparksql.Pick("g.tag", fallbacks))
	if slices.ContainsFunc(draws, (*draw).skips) {
		condition += " AND (NOT r.skips <=> 1 OR " + skip + " > r.last)"
	}
	// With no rule, Spark would drop the join, and compute the words twice.
	rules.add(-1)
	result, err := e.cluster.queryWith(ctx, "sampling keys", func(uploaded []string) string {
		return fmt.Sprintf("SELECT /*+ BROADCAST(r) */ g.tag, %s, %s AS hash FROM %s g LEFT JOIN %s r ON %s WHERE %s",
			sparksql.List(g.slots, sparksql.Each("g.d%d", len(g.degrees))), keep, relation, uploaded[0], matching("g", "r", g.degrees), condition)
	}, rules.table())
	if err != nil {
		return err
	}
	for tag, rows := range byTag(result, len(draws)) {
		if err := draws[tag].keep(rows, g.keys[tag]); err != nil {
			return err
		}
	}
	return nil
}

// keep takes the keys that the cluster has returned, and prepares to fetch their rows.
func (d *draw) keep(result *column.Table, slots []sparksql.Slot) error {
	values := make([]*column.Vector, len(slots))
	for i, slot := range slots {
		values[i] = slot.Read(result)
	}
	hashes, rules := keys.Hash(d.KeySalt, values...), make([]framework.ClassRule, result.Rows)
	order := make([]int32, result.Rows)
	for row, theirs := range result.Column("hash").Ints {
		if uint64(theirs) != hashes[row] {
			return fault.Errorf(fault.Unsupported, "this version of Spark computes another hash than cardctl does for a key of type %s", slots[0].Type)
		}
		order[row], rules[row] = int32(row), d.rule(d.degreesAt(result, row))
	}
	byHash := func(a, b int32) int {
		c := cmp.Compare(hashes[a], hashes[b])
		for i := 0; c == 0 && i < len(values); i++ {
			c = column.Compare(values[i].Value(int(a)), values[i].Value(int(b)))
		}
		return c
	}
	if priority := func(row int32) float64 { return rules[row].P / keys.Unit(hashes[row]) }; d.Top > 0 && len(order) > d.Top {
		slices.SortFunc(order, func(a, b int32) int { return cmp.Or(cmp.Compare(priority(b), priority(a)), byHash(a, b)) })
		order, d.sample.Threshold = order[:d.Top], priority(order[d.Top])
	} else if d.Top > 0 && d.scale > 0 {
		return errChanged
	}
	slices.SortFunc(order, byHash)
	for _, v := range values {
		d.sample.Keys = append(d.sample.Keys, v.Take(order).Compact())
	}
	d.sample.Hashes = make([]uint64, len(order))
	for i, row := range order {
		d.sample.Hashes[i] = hashes[row]
	}
	for i, p := range d.ports {
		l := &lookup{port: p, salt: d.RowSalt + uint64(i), keys: d.sample.Keys, wants: make([]want, len(order))}
		for k, row := range order {
			l.wants[k] = want{degree: rules[row].Degrees[i], rows: rules[row].Rows}
		}
		d.lookups = append(d.lookups, l)
	}
	return nil
}

// askForRows treats the rows of a port without a key as those of one empty key, ranked
// by the hash that P is compared with.
func (d *draw) askForRows() {
	w := want{degree: unknown, rows: framework.AllRows, floor: d.floor, bound: boundOf(d.chance(d.rule([]int64{1}).P))}
	if d.Top > 0 {
		w.rows = min(int64(d.Top), framework.AllRows-1) + 1
	}
	d.lookups = []*lookup{{port: d.ports[0], salt: d.KeySalt, wants: []want{w}}}
}

func (d *draw) finish() (framework.Sample, error) {
	if !d.keyed() {
		return d.finishRows()
	}
	for _, l := range d.lookups {
		asked := make([]asking, len(l.wants))
		for i, w := range l.wants {
			asked[i] = asking{want: i, rows: w.rows}
		}
		rows, err := l.collect(asked)
		if err != nil {
			return d.sample, err
		}
		d.sample.Ports = append(d.sample.Ports, rows)
	}
	return d.sample, nil
}

func (d *draw) finishRows() (framework.Sample, error) {
	l, rule := d.lookups[0], d.rule([]int64{1})
	found := l.wants[0].found
	hashAt := func(row int32) uint64 { return uint64(l.result.Column("hash").Ints[row]) << spareBits }
	if d.Top > 0 && len(found) > d.Top {
		found, d.sample.Threshold = found[:d.Top], rule.P/keys.Unit(hashAt(found[d.Top]))
	} else if d.Top > 0 && d.scale > 0 {
		return d.sample, errChanged
	}
	rows := framework.Rows{Degrees: slices.Repeat([]int64{1}, len(found)), Starts: []int32{0}}
	d.sample.Hashes = make([]uint64, len(found))
	for i, row := range found {
		d.sample.Hashes[i], rows.Starts = hashAt(row), append(rows.Starts, int32(i+1)*int32(min(1, rule.Rows)))
	}
	rows.IDs, rows.Data = l.take(found[:rows.Starts[len(found)]])
	d.sample.Ports = []framework.Rows{rows}
	return d.sample, nil
}
