package ui

import (
	"fmt"
	"io"
	"strings"

	"github.com/rivo/uniseg"
)

// Table is text in aligned columns. A column with no text in any row is left out.
type Table struct {
	headings []string
	right    []bool
	rows     [][]string
}

// NewTable returns a table with no rows. A heading that ends in ">" aligns its
// column to the right.
func NewTable(headings ...string) *Table {
	t := &Table{}
	for _, h := range headings {
		h, right := strings.CutSuffix(h, ">")
		t.headings, t.right = append(t.headings, h), append(t.right, right)
	}
	return t
}

// Row adds a row, with a cell for each heading or for the first few.
func (t *Table) Row(cells ...string) {
	row := make([]string, len(t.headings))
	for i, cell := range cells {
		row[i] = strings.ReplaceAll(Printable(cell), "\n", " ")
	}
	t.rows = append(t.rows, row)
}

// Empty reports whether the table has no rows.
func (t *Table) Empty() bool { return len(t.rows) == 0 }

// Print writes the table, or nothing if it is empty.
func (t *Table) Print(w io.Writer, style Style) {
	if t.Empty() {
		return
	}
	widths := make([]int, len(t.headings))
	for _, row := range t.rows {
		for i, cell := range row {
			if cell != "" {
				widths[i] = max(widths[i], uniseg.StringWidth(cell), uniseg.StringWidth(t.headings[i]))
			}
		}
	}
	fmt.Fprintln(w, style.Dim(t.line(t.headings, widths)))
	for _, row := range t.rows {
		fmt.Fprintln(w, t.line(row, widths))
	}
}

func (t *Table) line(row []string, widths []int) string {
	var cells []string
	for i, cell := range row {
		if widths[i] == 0 {
			continue
		}
		if pad := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)); t.right[i] {
			cells = append(cells, pad+cell)
		} else {
			cells = append(cells, cell+pad)
		}
	}
	return strings.TrimRight(strings.Join(cells, "  "), " ")
}
