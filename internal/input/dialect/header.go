package dialect

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// name sets the dialect's columns and where its rows start, and returns the
// sample's rows of data.
func (s *sample) name(d *Dialect) (body []row) {
	first := s.rows[s.top]
	header := s.hasHeader(d)
	body, d.Offset, d.WidthFrom = s.rows[s.top:], first.start, "the first row"
	names := make([]string, len(first.values))
	if header {
		body, d.Offset, d.WidthFrom, names = body[1:], first.end, "the header", headerNames(first)
	}
	// dangling reports whether the rows end with a delimiter after so many fields.
	dangling := func(width int) bool {
		return len(body) > 0 && count(body, func(r row) bool { return len(r.values) > width && r.fits(width) || r.empty() }) == len(body)
	}
	last := len(names) - 1
	switch declared := s.hints.Declared; {
	case declared != nil && (!header || !s.namesDeclared()):
		names, d.WidthFrom = slices.Clone(declared), "the table in --schema"
		d.Trailing = dangling(len(names))
	case last > 0 && names[last] == "" && (header || s.Delimiter == '|' || s.Delimiter == ' ') &&
		count(body, func(r row) bool { return r.fits(last) }) == len(body) && (header || len(body) > 0):
		names, d.Trailing = names[:last], true
	default:
		d.Trailing = dangling(len(names))
	}
	for i, name := range names {
		if j := indexFold(s.hints.Declared, name); j >= 0 && !slices.Contains(s.hints.Declared, name) {
			names[i] = s.hints.Declared[j]
		}
	}
	d.Names, d.Width = Unique(names), len(names)
	if header && !slices.Equal(names, d.Names) {
		d.Notes = append(d.Notes, "empty or repeated column names are numbered")
	}
	return body
}

func indexFold(names []string, name string) int {
	return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

func headerNames(r row) []string {
	names := make([]string, len(r.values))
	for i, v := range r.values {
		names[i] = strings.TrimSpace(v)
	}
	if word, ok := strings.CutPrefix(names[0], "# "); ok && r.comment && !strings.Contains(strings.TrimSpace(word), " ") {
		names[0] = strings.TrimSpace(word) // "# id" is a comment that names a column; "# of items" is a name
	}
	return names
}

// namesDeclared reports whether most of the first row's values are names in
// the schema.
func (s *sample) namesDeclared() bool {
	known := 0
	for _, name := range headerNames(s.rows[s.top]) {
		if indexFold(s.hints.Declared, name) >= 0 {
			known++
		}
	}
	return 2*known > s.rows[s.top].filled()
}

func (s *sample) hasHeader(d *Dialect) bool {
	if s.hints.Header || s.hints.NoHeader {
		return s.hints.Header
	}
	first := s.rows[s.top]
	differ, agree := s.compare(s.top)
	switch {
	case s.hints.Declared != nil:
		return s.namesDeclared() // a header of other names fails on its types, with its line
	case differ > agree, agree == 0 && s.hints.Extension != ".tbl":
		return true
	case differ > 0, s.numberedColumns():
		d.Warnings = append(d.Warnings, fmt.Sprintf("line %d is taken for a header, though it has numbers; set --header or --no-header", s.lineOf(first.start)))
		return true
	}
	d.Warnings = append(d.Warnings, fmt.Sprintf("line %d looks like data, so the columns are named column1, column2, ...; name them with --schema, or set --header or --no-header",
		s.lineOf(first.start)))
	return false
}

// numberedColumns reports whether the first row's numbers are labels: years, or
// a count from 0 or 1, over rows that are nothing of the kind.
func (s *sample) numberedColumns() bool {
	labels := func(r row) (years, counted bool) {
		var numbers []int
		for _, v := range r.values {
			if n, err := strconv.Atoi(v); err == nil {
				numbers = append(numbers, n)
			} else if isTyped(v) {
				return false, false
			}
		}
		named := len(numbers) < len(r.values)
		years = len(numbers) > 1 || named && len(numbers) > 0
		counted = len(numbers) > 1 && named && numbers[0] <= 1 || len(numbers) > 2 && numbers[0] == 0
		for i, n := range numbers {
			years = years && 1800 <= n && n <= 2200 && !slices.Contains(numbers[:i], n)
			counted = counted && n == numbers[0]+i
		}
		return years, counted
	}
	years, counted := labels(s.rows[s.top])
	return (years || counted) && !slices.ContainsFunc(s.rows[s.top+1:], func(r row) bool {
		y, _ := labels(r)
		return years && y
	})
}

// Unique names each unnamed column after its position, and numbers the repeats
// of a name: a, a_2, a_3.
func Unique(names []string) []string {
	given, taken := map[string]bool{}, map[string]int{}
	for _, name := range names {
		given[name] = true
	}
	out := make([]string, len(names))
	for i, name := range names {
		base := name
		if name == "" {
			base = "column" + strconv.Itoa(i+1)
		}
		for out[i] = base; taken[out[i]] > 0 || out[i] != name && given[out[i]]; {
			taken[base] = max(taken[base], 1) + 1
			out[i] = base + "_" + strconv.Itoa(taken[base])
		}
		taken[out[i]] = 1
	}
	return out
}
