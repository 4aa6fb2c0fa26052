package spark

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// Open returns the tables that SOURCE arguments and opts.Tables name on the cluster.
// It lists folders and schemas, but reads no table.
func (c *Cluster) Open(ctx context.Context, sources []string, opts input.Options) ([]*Table, error) {
	if err := checkOptions(opts); err != nil {
		return nil, err
	}
	var tables []*Table
	for i, source := range slices.Concat(sources, opts.Tables) {
		found, err := c.resolve(ctx, source, i >= len(sources))
		if err != nil {
			return nil, err
		}
		for _, t := range found {
			if j := slices.IndexFunc(tables, func(u *Table) bool { return strings.EqualFold(u.Name, t.Name) }); j >= 0 {
				return nil, fmt.Errorf("%s and %s both give the table %q; name one with NAME=SOURCE", tables[j].Location(), t.Location(), t.Name)
			}
			tables = append(tables, t)
		}
	}
	declared := make([]input.Table, len(tables))
	for i, t := range tables {
		declared[i].Name = t.Name
	}
	err := input.Declare(declared, opts.Schema)
	for i, t := range tables {
		t.cluster, t.Engine = c, c.address.String()
		t.Options, t.Declared, t.Keys = opts, declared[i].Declared, declared[i].Keys
	}
	return tables, err
}

func checkOptions(o input.Options) error {
	for _, flag := range []struct {
		name  string
		given bool
	}{
		{"--skip", o.Skip != nil}, {"--encoding", o.Encoding != ""}, {"--empty-rows", o.EmptyRows != ""},
		{"--decimal", o.Decimal != ""}, {"--date-order", o.DateOrder != ""}, {"--escape all", strings.EqualFold(o.Escape, "all")},
	} {
		if flag.given {
			return fmt.Errorf("%s does not apply with --engine, where Spark reads the files; define a table or a view over them on the cluster, and name that", flag.name)
		}
	}
	return o.Validate()
}

func (c *Cluster) resolve(ctx context.Context, source string, isTable bool) ([]*Table, error) {
	name, place, named := strings.Cut(source, "=")
	if named = named && !exists(source) && !strings.ContainsAny(name, "/\\`"); !named {
		name, place = "", source
	}
	switch {
	case place == "" || named && name == "":
		return nil, fmt.Errorf("%q lacks a name or a path; write NAME=PATH", source)
	case place == locate.Stdin:
		return nil, errors.New("a cluster cannot read standard input; save it where the cluster can")
	case postgres.IsURL(place):
		return nil, errors.New("a PostgreSQL URL cannot be a source with --engine; leave that out, or define the table on the cluster")
	case isTable || !strings.ContainsAny(place, `/\`) && !exists(place) && formatOf(place) == "":
		return c.catalogTables(ctx, name, place)
	}
	root, err := absolute(place)
	if err != nil {
		return nil, err
	}
	if exists(place) {
		root = escapeGlob(root)
	} else if !named && strings.ContainsAny(place, "*?[{") {
		return nil, fmt.Errorf("%s: a glob needs a table name; write NAME=%s", place, place)
	}
	files, err := c.list(ctx, root)
	if err != nil {
		return nil, err
	}
	if !named {
		return files.tables(root)
	}
	t := &Table{Spec: Spec{Name: name, Path: root}}
	t.layout, err = files.layout(root)
	return []*Table{t}, err
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

var scheme = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]+:(//[^/]*)?`)

// absolute resolves a relative path on this machine, not in the server's folder.
func absolute(place string) (string, error) {
	switch prefix := scheme.FindString(place); {
	case strings.Contains(prefix, "@") && strings.Count(prefix, ":") > 1:
		return "", errors.New("a path must not hold a password, since the catalog records it; give the cluster its own credentials")
	case prefix == place:
		return place + "/", nil
	case prefix != "":
		return prefix + path.Clean(place[len(prefix):]), nil
	case strings.HasPrefix(place, "/"):
		return path.Clean(place), nil
	}
	abs, err := filepath.Abs(place)
	return filepath.ToSlash(abs), err
}

var globCharacter = regexp.MustCompile(`[][*?{}\\]`)

func escapeGlob(literal string) string { return globCharacter.ReplaceAllString(literal, `\$0`) }

var identifierPart = regexp.MustCompile("^(?:`((?:[^`]|``)+)`|([^.`]+))(?:\\.|$)")

// catalogTables resolves [CATALOG.][SCHEMA.]TABLE, where the last may be *.
func (c *Cluster) catalogTables(ctx context.Context, name, text string) ([]*Table, error) {
	var parts []string
	for rest := text; rest != ""; {
		m := identifierPart.FindStringSubmatch(rest)
		if m == nil {
			return nil, fmt.Errorf("%q is not the name of a table; write SCHEMA.TABLE, with backticks around a part that has a dot", text)
		}
		parts, rest = append(parts, strings.ReplaceAll(m[1], "``", "`")+m[2]), rest[len(m[0]):]
	}
	schema, last := parts[:len(parts)-1], parts[len(parts)-1]
	if !strings.HasSuffix(text, "*") || last != "*" {
		if name == "" {
			name = last
		}
		return []*Table{{Spec: Spec{Name: name, Identifier: parts}}}, nil
	}
	if name != "" || len(schema) == 0 {
		return nil, errors.New("all tables of a schema are named as SCHEMA.*, without NAME=")
	}
	listed, err := c.query(ctx, "listing tables", "SHOW TABLES IN "+sparksql.Name(schema...))
	if err != nil {
		return nil, err
	}
	var tables []*Table
	for row := range listed.Rows {
		if name := listed.Column("tableName").Value(row).Text; listed.Column("isTemporary").Ints[row] == 0 {
			tables = append(tables, &Table{Spec: Spec{Name: name, Identifier: append(slices.Clone(schema), name)}})
		}
	}
	if len(tables) == 0 {
		return nil, fmt.Errorf("the schema %s has no tables", strings.Join(schema, "."))
	}
	slices.SortFunc(tables, func(a, b *Table) int { return strings.Compare(a.Name, b.Name) })
	return tables, nil
}
