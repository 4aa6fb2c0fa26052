package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
)

// Print writes the tables of each budget, and last of them its verdicts.
func (r Report) Print(w io.Writer, style ui.Style) {
	for i, round := range r.Results {
		if i > 0 {
			fmt.Fprintln(w)
		}
		fmt.Fprintln(w, style.Bold(r.heading(round)))
		for _, t := range slices.Concat(breakdowns(round), overview(round)) {
			fmt.Fprintf(w, "\n%s\n", t.title)
			out := ui.NewTable(t.headings...)
			for _, row := range t.rows {
				out.Row(row.cells...)
			}
			out.Print(w, style)
		}
		fmt.Fprintln(w)
		for _, l := range round[1:] {
			fmt.Fprintf(w, "%s (%s).\n", style.Bold(ui.Printable(claim(l, round[0]))), evidence(l, round[0]))
		}
	}
}

// Remarks returns the experiment's notes, and what each arm has to add, once.
func (r Report) Remarks() []string {
	all := slices.Clone(r.Notes)
	for _, round := range r.Results {
		for _, remark := range r.remarks(round) {
			if !slices.Contains(all, remark) {
				all = append(all, remark)
			}
		}
	}
	return all
}
