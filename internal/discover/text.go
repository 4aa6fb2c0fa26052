package discover

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/suggest"
)

// Format writes a link as a.x=b.y, or as a.x=b.x,a.y=b.y if it is composite.
func Format(link framework.Link) string { return strings.Join(equalities(link), ",") }

// identity is the same for links that differ only in the order of their columns.
func identity(link framework.Link) string {
	return strings.Join(slices.Sorted(slices.Values(equalities(link))), ",")
}

func equalities(link framework.Link) []string {
	parts := make([]string, len(link.From.Names))
	for i, name := range link.From.Names {
		parts[i] = quote(link.From.Table) + "." + quote(name) + "=" + quote(link.To.Table) + "." + quote(link.To.Names[i])
	}
	return parts
}

func quote(name string) string {
	if strings.ContainsAny(name, `.,=" `) {
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return name
}

// split cuts text at a separator outside double quotes.
func split(text string, separator rune) []string {
	quoted := false
	return strings.FieldsFunc(text, func(r rune) bool {
		quoted = quoted != (r == '"')
		return r == separator && !quoted
	})
}

func unquote(name string) string {
	if name = strings.TrimSpace(name); len(name) > 1 && name[0] == '"' && name[len(name)-1] == '"' {
		return strings.ReplaceAll(name[1:len(name)-1], `""`, `"`)
	}
	return name
}

// Parse reads what [Format] writes. It does not look the names up.
func Parse(text string) (framework.Link, error) {
	var link framework.Link
	malformed := fmt.Errorf("%q is not a join; write a.x=b.y, or a.x=b.x,a.y=b.y for a composite key", text)
	for i, equality := range split(text, ',') {
		sides := split(equality, '=')
		if len(sides) != 2 {
			return link, malformed
		}
		from, to := split(sides[0], '.'), split(sides[1], '.')
		if len(from) != 2 || len(to) != 2 {
			return link, malformed
		}
		if i == 0 {
			link.From.Table, link.To.Table = unquote(from[0]), unquote(to[0])
		}
		if !strings.EqualFold(unquote(from[0]), link.From.Table) {
			from, to = to, from
		}
		if !strings.EqualFold(unquote(from[0]), link.From.Table) || !strings.EqualFold(unquote(to[0]), link.To.Table) {
			return link, fmt.Errorf("the join %q names more than two tables; give each join by itself", text)
		}
		link.From.Names, link.To.Names = append(link.From.Names, unquote(from[1])), append(link.To.Names, unquote(to[1]))
	}
	if link.From.Names == nil {
		return link, malformed
	}
	return link, nil
}

// Bind reads a join, whose names match in any letter case, and checks it against
// the tables.
func Bind(text string, tables []column.Schema) (framework.Link, error) {
	link, err := Parse(text)
	if err != nil {
		return link, err
	}
	for _, side := range []*framework.Columns{&link.From, &link.To} {
		if err == nil {
			*side, err = resolve(tables, side.Table, side.Names)
		}
	}
	if err == nil {
		err = check(tables, link)
	}
	if err != nil {
		return link, fmt.Errorf("the join %s: %w", text, err)
	}
	return link, nil
}

// resolve returns the exact names of a table and some of its columns.
func resolve(tables []column.Schema, table string, names []string) (framework.Columns, error) {
	all := make([]string, len(tables))
	for i, t := range tables {
		all[i] = t.Name
	}
	i := lookUp(all, table)
	if i < 0 {
		return framework.Columns{}, fmt.Errorf("there is no table %q%s", table, suggest.Hint(table, all))
	}
	exact, fields := framework.Columns{Table: all[i]}, tables[i].Names()
	for _, name := range names {
		j := lookUp(fields, name)
		if j < 0 {
			return exact, fmt.Errorf("table %s has no column %q%s", exact.Table, name, suggest.Hint(name, fields))
		}
		if slices.Contains(exact.Names, fields[j]) {
			return exact, fmt.Errorf("column %s.%s is named twice; give each join by itself", exact.Table, fields[j])
		}
		exact.Names = append(exact.Names, fields[j])
	}
	return exact, nil
}

func lookUp(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

// check refuses a link whose sides cannot be compared. Its names must be exact.
func check(tables []column.Schema, link framework.Link) error {
	if len(link.From.Names) != len(link.To.Names) {
		return errors.New("the sides have different numbers of columns")
	}
	all := framework.BuildRequest{Tables: tables}
	from, to := all.Table(link.From.Table), all.Table(link.To.Table)
	for i, name := range link.From.Names {
		a, b := from.Fields[from.Index(name)], to.Fields[to.Index(link.To.Names[i])]
		if !a.Type.Comparable(b.Type) {
			return fmt.Errorf("%s.%s is of type %s and %s.%s of type %s; read both alike, with --text or --schema", from.Name, a.Name, a.Type, to.Name, b.Name, b.Type)
		}
	}
	return nil
}
