package generate

import (
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cardctl/cardctl/framework/column"
)

// fewValues is the most values of a column that is usually tested for equality.
const fewValues = 200

// filters returns least to most conditions, and more if the draft is tight, each
// on a column of its own.
func (d *draft) filters(rels []*relation, least, most int) []string {
	type place struct {
		*relation
		field *field
	}
	var conds []string
	used := map[place]bool{}
	for n, tries := d.between(least, most)+d.tight, 0; len(conds) < n && tries < 4*n; tries++ {
		r := pick(d.rng, rels)
		if p := (place{r, d.attribute(r)}); !used[p] {
			used[p], conds = true, append(conds, d.predicate(r, p.field))
		}
	}
	return conds
}

// attribute returns a column to filter on: if it can, one that is no key and
// has several values.
func (d *draft) attribute(r *relation) *field {
	return d.prefer(r, func(c *field) bool {
		serial := c.Type.Kind == column.Int && c.distinct() == r.Rows
		return !c.key && !serial && c.distinct() > 1
	})
}

func (d *draft) prefer(r *relation, good func(*field) bool) *field {
	c := pick(d.rng, r.fields)
	for tries := 0; tries < 12 && !good(c); tries++ {
		c = pick(d.rng, r.fields)
	}
	return c
}

// predicate returns a condition on one column, which the witness meets.
func (d *draft) predicate(r *relation, c *field) string {
	name, v := r.column(c), c.Value(r.row)
	if d.scattered {
		v = d.anyValue(c)
	}
	kind := c.Type.Kind
	// Ranges of text depend on the collation, and equality of floats on their width.
	ordered, exact := kind.Numeric() || kind.Temporal(), kind != column.Float
	sharp := c.distinct() <= fewValues || d.tight > 1
	switch {
	case !v.Valid:
		return name + " IS NULL"
	case literal(v) == "" || c.Nulls.Count() > 0 && d.chance(0.1):
		return name + " IS NOT NULL"
	case kind == column.Text && !c.typed && (!sharp && d.chance(0.7) || d.chance(0.1)):
		return d.like(name, v)
	case ordered && (!exact || !sharp || d.chance(0.7/float64(1+d.tight))):
		return d.interval(name, c, v)
	}
	return d.equality(name, c, v)
}

func (d *draft) anyValue(c *field) column.Value { return c.Value(d.rng.IntN(c.Len())) }

// another returns a value of some other row, or v if that one cannot be written.
func (d *draft) another(c *field, v column.Value) column.Value {
	if other := d.anyValue(c); literal(other) != "" {
		return other
	}
	return v
}

func (d *draft) equality(name string, c *field, v column.Value) string {
	list := []string{literal(v)}
	for range d.between(-3, 3) {
		if other := literal(d.another(c, v)); !slices.Contains(list, other) {
			list = append(list, other)
		}
	}
	switch {
	case len(list) == 1 || d.tight > 2:
		return name + " = " + list[0]
	case d.chance(0.2):
		return name + " <> " + list[1]
	}
	return name + " IN (" + strings.Join(list, ", ") + ")"
}

func (d *draft) interval(name string, c *field, v column.Value) string {
	low, high := v, d.another(c, v)
	if column.Compare(low, high) > 0 {
		low, high = high, low
	}
	forms := 3
	if column.Compare(low, high) == 0 {
		forms = 2
	}
	switch d.rng.IntN(forms) {
	case 0:
		return name + " <= " + literal(v)
	case 1:
		return name + " >= " + literal(v)
	}
	return name + " BETWEEN " + literal(low) + " AND " + literal(high)
}

var likeEscaper = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

func (d *draft) like(name string, v column.Value) string {
	runes := []rune(v.Text)
	size, start, before := min(len(runes), d.between(1, 4)), 0, ""
	if d.chance(0.5) {
		start, before = d.between(0, len(runes)-size), "%"
	}
	return name + " LIKE " + quoted(before+likeEscaper.Replace(string(runes[start:start+size]))+"%")
}

func quoted(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// literal writes a value in SQL. It returns "" for one that would not read well,
// or not alike in cardctl and PostgreSQL.
func literal(v column.Value) string {
	const longest = 100 // bytes
	switch kind := v.Type.Kind; {
	case !v.Valid, math.IsNaN(v.Float), math.IsInf(v.Float, 0):
	case kind.Numeric(), kind == column.Bool:
		return v.String()
	case kind == column.Text && len(v.Text) <= longest && utf8.ValidString(v.Text) && !strings.ContainsFunc(v.Text, unicode.IsControl):
		return quoted(v.Text)
	case kind.Temporal() && v.Time().Year() >= 1 && v.Time().Year() <= 9999:
		return strings.ToUpper(kind.String()) + " " + quoted(v.String())
	}
	return ""
}
