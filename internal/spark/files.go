package spark

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/spark/connect"
)

// listing is the files at or below a path, as the cluster sees them.
type listing []file

type file struct {
	uri   string   // unescaped
	steps []string // from the path down to the file; none if the path is the file
}

// logs matches what marks a folder, or one of its subfolders, as a table with
// superseded files. Spark's own listing hides such names.
const logs = "/{_delta_log/*.json,*/_delta_log/*.json,.hoodie/hoodie.properties,*/.hoodie/hoodie.properties}"

func (c *Cluster) list(ctx context.Context, root string) (listing, error) {
	client, err := c.connect(ctx)
	if err != nil {
		return nil, err
	}
	uris, err := client.List(ctx, connect.Files{Format: "binaryFile", Path: root, Options: map[string]string{"recursiveFileLookup": "true"}})
	if connect.Is(err, "PATH_NOT_FOUND") {
		return nil, fmt.Errorf("%s: the cluster finds nothing there; with --engine, a path must be one that the cluster can read", root)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", root, err)
	}
	if files := newListing(root, uris); len(files) == 1 && len(files[0].steps) == 0 {
		return files, nil
	}
	hidden, err := client.List(ctx, connect.Files{Format: "binaryFile", Path: strings.TrimSuffix(root, "/") + logs})
	if err != nil && !connect.Is(err, "PATH_NOT_FOUND") {
		return nil, fmt.Errorf("%s: %w", root, err)
	}
	return newListing(root, append(uris, hidden...)), nil
}

func newListing(root string, uris []string) listing {
	stepsOf := func(uri string) []string {
		return strings.FieldsFunc(scheme.ReplaceAllString(uri, ""), func(r rune) bool { return r == '/' })
	}
	var files listing
	depth := len(stepsOf(root))
	for _, uri := range slices.Sorted(slices.Values(uris)) {
		if plain, err := url.PathUnescape(uri); err == nil {
			uri = plain
		}
		steps := stepsOf(uri)
		files = append(files, file{uri, steps[min(depth, len(steps)):]})
	}
	return files
}

// formatOf returns Spark's name for the format of a data file, or "".
func formatOf(name string) string {
	switch _, extension := locate.Extension(name); {
	case extension == ".orc":
		return "orc"
	case !locate.IsData(name):
		return ""
	case extension == ".parquet":
		return "parquet"
	case extension == ".jsonl" || extension == ".ndjson":
		return "json"
	}
	return "csv"
}

// logged returns the format of a folder whose log says which files are live, or "".
func (l listing) logged() string {
	for _, f := range l {
		switch {
		case len(f.steps) != 2:
		case f.steps[0] == "_delta_log":
			return "delta"
		case f.steps[0] == ".hoodie":
			return "hudi"
		case f.steps[0] == "metadata" && strings.Contains(f.steps[1], ".metadata.json"):
			return "iceberg"
		}
	}
	return ""
}

func (l listing) data() listing {
	return slices.DeleteFunc(slices.Clone(l), func(f file) bool { return len(f.steps) > 0 && formatOf(f.uri) == "" })
}

// below returns the listing of each file and subfolder of a folder.
func (l listing) below() map[string]listing {
	entries := map[string]listing{}
	for _, f := range l {
		if len(f.steps) > 0 {
			entries[f.steps[0]] = append(entries[f.steps[0]], file{f.uri, f.steps[1:]})
		}
	}
	return entries
}

// tables returns the tables of a folder, or the one that the path plainly is.
func (l listing) tables(root string) ([]*Table, error) {
	apart := func(f file) bool {
		return len(f.steps) == 1 && !strings.HasPrefix(f.steps[0], "part-") || len(f.steps) > 1 && !strings.Contains(f.steps[0], "=")
	}
	if l.logged() != "" || !slices.ContainsFunc(l.data(), apart) {
		layout, err := l.layout(root)
		name := strings.ReplaceAll(path.Base(root), `\`, "")
		if formatOf(name) != "" || len(l) == 1 && len(l[0].steps) == 0 {
			name, _ = locate.Extension(name)
		}
		return []*Table{{Spec: Spec{Name: name, Path: root}, layout: layout}}, err
	}
	var tables []*Table
	entries := l.below()
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		files := entries[name]
		if files.logged() == "" && !slices.ContainsFunc(files, func(f file) bool { return formatOf(f.uri) != "" }) {
			continue
		}
		t := &Table{Spec: Spec{Name: name, Path: strings.TrimSuffix(root, "/") + "/" + escapeGlob(name)}}
		if formatOf(name) != "" {
			t.Name, _ = locate.Extension(name)
		}
		var err error
		if t.layout, err = files.layout(t.Path); err != nil {
			return nil, err
		}
		tables = append(tables, t)
	}
	return tables, nil
}

// layout is how Spark must read a path.
type layout struct {
	connect.Files
	first string // a file to judge the others by
	parts int
}

// layout reads the path as one table.
func (l listing) layout(root string) (*layout, error) {
	if format := l.logged(); format != "" {
		return &layout{Files: connect.Files{Format: format, Path: strings.ReplaceAll(root, `\`, "")}}, nil
	}
	for name, entry := range l.below() {
		if format := entry.logged(); format != "" {
			return nil, fmt.Errorf("%s: %s is a table of its own, of the format %s; name it by itself", root, name, format)
		}
	}
	data := l.data()
	if len(data) == 0 {
		return nil, fmt.Errorf("%s: the cluster finds no data files there; name any other file by itself", root)
	}
	out := &layout{Files: connect.Files{Format: formatOf(data[0].uri), Path: root, Options: map[string]string{}}, first: data[0].uri, parts: len(data)}
	var plain, keyed bool
	endings := map[string]bool{}
	for _, f := range data {
		if formatOf(f.uri) != out.Format {
			return nil, fmt.Errorf("%s and %s are of different formats, and cannot be parts of one table", out.first, f.uri)
		}
		stem, _ := locate.Extension(f.uri)
		endings["*"+strings.TrimPrefix(path.Base(f.uri), stem)] = true
		for _, folder := range f.steps[:max(0, len(f.steps)-1)] {
			plain, keyed = plain || !strings.Contains(folder, "="), keyed || strings.Contains(folder, "=")
		}
	}
	switch {
	case plain && keyed:
		return nil, fmt.Errorf("%s has both KEY=VALUE folders and others, which Spark cannot read as one table; name a folder below it", root)
	case plain: // or Spark would pass over them in silence
		out.Options["recursiveFileLookup"] = "true"
	}
	if len(data) < len(l) {
		out.Options["pathGlobFilter"] = "{" + strings.Join(slices.Sorted(maps.Keys(endings)), ",") + "}"
	}
	switch out.Format {
	case "":
		out.Format = "csv"
	case "parquet", "orc":
		out.Options["mergeSchema"] = fmt.Sprint(len(data) > 1)
	case "json":
		out.Options["mode"] = "FAILFAST"
	}
	return out, nil
}
