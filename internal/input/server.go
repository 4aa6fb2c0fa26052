package input

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/suggest"
)

// Open is [Resolve] for sources that may be PostgreSQL URLs. A server's tables
// follow the files', and share a snapshot until one of them is closed.
func Open(ctx context.Context, sources []string, opts Options) ([]Table, error) {
	var files, urls []string
	for _, source := range sources {
		if _, path, _ := strings.Cut(source, "="); postgres.IsURL(source) {
			urls = append(urls, source)
		} else if postgres.IsURL(path) {
			return nil, errors.New("a PostgreSQL URL takes no NAME=; choose its tables with --table")
		} else {
			files = append(files, source)
		}
	}
	if len(urls) == 0 && len(opts.Tables) > 0 {
		return nil, errors.New("--table chooses among the tables of a PostgreSQL URL, and no source is one")
	}
	tables, err := Resolve(files, opts)
	if err != nil {
		return nil, err
	}
	listed, err := listAll(ctx, urls)
	if err == nil {
		tables, err = addListed(tables, listed, opts.Tables)
	}
	if err != nil {
		for _, l := range listed {
			l.Close()
		}
	}
	return tables, err
}

func listAll(ctx context.Context, urls []string) (all []postgres.Listed, err error) {
	for _, url := range urls {
		listed, err := postgres.List(ctx, url)
		if err != nil {
			return all, err
		}
		all = append(all, listed...)
	}
	return all, nil
}

func addListed(tables []Table, listed []postgres.Listed, chosen []string) ([]Table, error) {
	taken := map[string]bool{}
	for _, t := range tables {
		taken[t.Name] = true
	}
	var labels []string
	for _, l := range listed {
		named := slices.ContainsFunc(chosen, l.Matches)
		spare := !named && (l.Minor || len(chosen) > 0)
		if taken[l.Label] && spare {
			continue
		} else if taken[l.Label] {
			return nil, fmt.Errorf("%s and another source both give the table %q; choose tables with --table, or rename a file with NAME=PATH", l.URL, l.Label)
		}
		taken[l.Label], labels = true, append(labels, l.Label)
		tables = append(tables, Table{Name: l.Label, Server: l.Table, Keys: l.Keys, Named: named, Spare: spare})
	}
	for _, name := range chosen {
		if !slices.ContainsFunc(listed, func(l postgres.Listed) bool { return l.Matches(name) }) {
			return nil, fmt.Errorf("--table: PostgreSQL has no table %q that this user may read%s", name, suggest.Hint(name, labels))
		}
	}
	return tables, nil
}

func (t Table) scanServer(ctx context.Context, opts ReadOptions, sink Sink) (*Layout, Report, error) {
	copied, err := t.Server.Copy(ctx, opts.Columns, func(chunk *column.Table, bytes int64) error {
		if chunk.Name = t.Name; opts.Progress != nil {
			opts.Progress(bytes, 0)
		}
		return sink.Add(chunk)
	})
	if err != nil {
		return nil, Report{}, err
	}
	layout := &Layout{Schema: column.Schema{Name: t.Name, Fields: copied.Fields}, label: t.Name}
	for _, f := range copied.Fields {
		layout.columns = append(layout.columns, &tableColumn{name: f.Name, reading: infer.Reading{Type: f.Type}, rules: infer.Rules{Declared: f.Type}})
	}
	return layout, Report{Bytes: copied.Bytes, Warnings: copied.Warnings}, nil
}
