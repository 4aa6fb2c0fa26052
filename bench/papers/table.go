package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// table is results in Markdown. Its first column names the rows.
type table struct {
	caption string
	header  []string
	rows    [][]cell
}

// cell keeps the figure behind its text, if there is one.
type cell struct {
	text string
	figure
}

func newTable(caption string, header ...string) *table {
	return &table{caption: caption, header: header}
}

func (t *table) add(name string, cells ...cell) {
	t.rows = append(t.rows, append([]cell{{text: name}}, cells...))
}

func (t *table) String() string {
	lines := []string{t.caption + "\n", "| " + strings.Join(t.header, " | ") + " |", strings.Repeat("|---", len(t.header)) + "|"}
	for _, row := range t.rows {
		line := "|"
		for _, c := range row {
			line += " " + c.text + " |"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n") + "\n"
}

var english = message.NewPrinter(language.English)

// fixedPoint shows a figure with so many decimals, and its standard error if that
// is large enough to show.
func (f figure) fixedPoint(decimals int) cell {
	format := "%." + strconv.Itoa(decimals) + "f"
	switch {
	case math.IsNaN(f.value):
		return cell{"none", f}
	case math.IsInf(f.value, 1):
		return cell{"∞", f}
	case f.se >= math.Pow10(-decimals)/2:
		return cell{english.Sprintf(format+" ± "+format, f.value, f.se), f}
	}
	return cell{english.Sprintf(format, f.value), f}
}

// short shows two digits, or all that come before the point.
func (f figure) short() cell {
	decimals := 0
	for x := math.Abs(f.value); 0 < x && x < 10 && decimals < 3; x *= 10 {
		decimals++
	}
	return f.fixedPoint(decimals)
}

func (f figure) percent() cell { return cell{figure{100 * f.value, 100 * f.se}.short().text, f} }

func whole(n float64) cell { return figure{value: n}.fixedPoint(0) }

// beside adds a paper's figure in brackets.
func (c cell) beside(theirs string) cell {
	c.text = fmt.Sprintf("%s [%s]", c.text, theirs)
	return c
}
