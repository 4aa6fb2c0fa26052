package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// chart is a drawing in pixels, which the page's template turns into SVG. Its
// classes are those of the style sheet.
type chart struct {
	Title         string
	Width, Height pixel
	Paths         []path
	Dots          []dot
	Labels        []label

	x, y axis
}

type pixel float64

func (p pixel) String() string { return strconv.FormatFloat(float64(p), 'f', 1, 64) }

type point struct{ X, Y pixel }

type path struct{ Class, D string }

type dot struct {
	point
	Class, Tip string
	Radius     pixel
}

type label struct {
	point
	Class, Text string
}

// axis maps values to pixels.
type axis struct {
	name      string
	low, high float64 // their logarithms, if log
	log       bool
	ticks     []tick
	from, to  pixel
}

type tick struct {
	at   float64
	text string
}

// place returns where a value lies. One beyond the axis lies at its end.
func (a axis) place(value float64) pixel {
	if a.log {
		value = math.Log10(value)
	}
	return a.from + pixel(max(0, min(1, (value-a.low)/(a.high-a.low))))*(a.to-a.from)
}

// maxDecades bounds an axis, so that one wild estimate does not flatten the rest.
const maxDecades = 30

// logAxis spans at least low to high, from tick to tick.
func logAxis(name string, low, high float64, format func(float64) string) axis {
	const mostTicks = 6
	bound := func(x float64) float64 { return max(-maxDecades, min(maxDecades, math.Log10(x))) }
	unit := 1.0 // in decades
	if bound(high)-bound(low) < 1.6 {
		unit = math.Log10(2)
	}
	step := unit * max(1, math.Ceil((bound(high)-bound(low))/unit/mostTicks))
	first := math.Floor(bound(low)/step + 1e-9)
	last := max(first+1, math.Ceil(bound(high)/step-1e-9))
	a := axis{name: name, log: true, low: first * step, high: last * step}
	for i := first; i <= last; i++ {
		at := math.Pow(10, i*step)
		a.ticks = append(a.ticks, tick{at, format(at)})
	}
	if len(a.ticks) == 2 { // one doubling
		for _, at := range []float64{1.2, 1.4, 1.7} {
			a.ticks = append(a.ticks, tick{at * a.ticks[0].at, format(at * a.ticks[0].at)})
		}
	}
	return a
}

// categoryAxis has its names at 0, 1, 2 and so on.
func categoryAxis(name string, names []string) axis {
	a := axis{name: name, low: -0.5, high: float64(len(names)) - 0.5}
	for i, text := range names {
		a.ticks = append(a.ticks, tick{float64(i), text})
	}
	return a
}

// short writes a tick: 1, 20, 5k, 1M.
func short(x float64) string {
	for _, suffix := range []string{"", "k", "M", "G", "T"} {
		if x < 999.5 {
			return strconv.FormatFloat(x, 'g', 3, 64) + suffix
		}
		x /= 1000
	}
	return fmt.Sprintf("%.0e", x*1e15)
}

// shortRatio writes a tick of a ratio: 1/10, 1, 10.
func shortRatio(x float64) string {
	if x < 0.99 {
		return "1/" + short(1/x)
	}
	return short(x)
}

// newChart draws the grid, and the axes' ticks and names.
func newChart(title string, width, height pixel, x, y axis) *chart {
	const letter, line = 7.2, 16 // the size of a label's text
	var widest int
	for _, t := range y.ticks {
		widest = max(widest, len([]rune(t.text)))
	}
	x.from, x.to = 14+letter*pixel(max(4, widest)), width-20
	y.from, y.to = height-2.6*line, 2*line
	c := &chart{Title: title, Width: width, Height: height, x: x, y: y}
	for _, t := range x.ticks {
		at := x.place(t.at)
		c.trace("grid", point{at, y.from}, point{at, y.to})
		c.Labels = append(c.Labels, label{point{at, y.from + line}, "middle", t.text})
	}
	for _, t := range y.ticks {
		at := y.place(t.at)
		c.trace("grid", point{x.from, at}, point{x.to, at})
		c.Labels = append(c.Labels, label{point{x.from - 8, at + line/4}, "end", t.text})
	}
	c.Labels = append(c.Labels, label{point{(x.from + x.to) / 2, height - 6}, "middle", x.name}, label{point{4, line}, "", y.name})
	return c
}

func (c *chart) at(x, y float64) point { return point{c.x.place(x), c.y.place(y)} }

// trace draws a line through some points, less those too near to be seen apart.
func (c *chart) trace(class string, points ...point) {
	var steps []string
	var last point
	for i, p := range points {
		if i == 0 || i == len(points)-1 || math.Hypot(float64(p.X-last.X), float64(p.Y-last.Y)) >= 0.7 {
			steps, last = append(steps, p.X.String()+" "+p.Y.String()), p
		}
	}
	if len(steps) > 1 {
		c.Paths = append(c.Paths, path{class, "M" + strings.Join(steps, "L")})
	}
}
