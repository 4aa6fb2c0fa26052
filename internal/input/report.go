package input

import (
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/token"
)

// remarks lists things said of files, each once however many files it fits.
type remarks []*remark

type remark struct {
	text, first, last string
	files             int
}

func (l *remarks) add(file string, texts ...string) {
	for _, text := range texts {
		i := slices.IndexFunc(*l, func(r *remark) bool { return r.text == text })
		if i < 0 {
			*l = append(*l, &remark{text, file, file, 1})
		} else if r := (*l)[i]; r.last != file {
			r.last, r.files = file, r.files+1
		}
	}
}

func (l remarks) strings() []string {
	var out []string
	for _, r := range l {
		where := r.first
		if r.files > 1 {
			where = fmt.Sprintf("%s and %d more", r.first, r.files-1)
		}
		out = append(out, where+": "+r.text)
	}
	return out
}

func (g *gatherer) report() Report {
	if g.table.Undeclared {
		g.warnings.add(g.label(), fmt.Sprintf("--schema has no table %q, so its columns are detected", g.table.Name))
	}
	if g.table.Options.Escape == "" && g.hints.Escape != token.EscapeNone {
		g.notes.add(g.label(), "backslash escapes (--escape overrules)")
	}
	for _, p := range g.parts {
		if t := p.tally; g.table.Options.EmptyRows == "" && t.Empty > 0 && t.Partial == 0 && (p.width > 1 || t.Last == t.Empty) {
			g.warnings.add(p.label, "rows with no value are counted as rows of NULLs; set --empty-rows skip to leave them out")
		}
	}
	return Report{Files: len(g.parts), Bytes: g.size(), Detected: g.notes.strings(), Warnings: g.warnings.strings()}
}

const roundedDecimals = "has decimals of over 18 digits, which were rounded to floats"

var orderNames = map[infer.Order]string{infer.DayFirst: "day", infer.MonthFirst: "month"}

// describeColumn remarks on a column whose reading is not the plain one.
func (g *gatherer) describeColumn(c *tableColumn) {
	say := func(list *remarks, text string) { list.add(g.label(), fmt.Sprintf("column %q %s", c.name, text)) }
	switch r := c.reading; {
	case r.Long:
		say(&g.warnings, "has numbers too long for 64 bits, and is read as text so that none loses a digit")
	case r.Rounded:
		say(&g.warnings, roundedDecimals)
	case r.Mark == ',' && !g.rules.OnlyMark:
		say(&g.notes, "has decimal commas (--decimal or --text overrules)")
	case r.Grouped:
		say(&g.notes, "has separators of thousands (--decimal or --text overrules)")
	case r.Order != infer.AnyOrder && !g.rules.OnlyOrder:
		say(&g.notes, "has dates with the "+orderNames[r.Order]+" first (--date-order or --text overrules)")
	}
	if filled := count(g.parts, func(p *part) bool { return p.tally.Rows > 0 }); c.parts < filled {
		say(&g.warnings, "is missing from some files, and is NULL in their rows")
	}
}

func count(parts []*part, f func(*part) bool) (n int) {
	for _, p := range parts {
		if f(p) {
			n++
		}
	}
	return n
}

// suspect reports whether a column was inferred to be text, which it may not mean.
func (c *tableColumn) suspect() bool {
	return c.reading.Type.Kind == column.Text && c.rules.Declared.Kind == column.Null && !c.reading.Long && c.evidence.Inferred()
}
