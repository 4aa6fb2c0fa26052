package spark

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/input/dialect"
	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/input/token"
	"github.com/cardctl/cardctl/internal/spark/connect"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

const (
	sampleLines = 250
	// trailingColumn takes the nothing after a delimiter that ends each line.
	trailingColumn = "cardctl: end of line"
)

// detect judges delimited text by its first lines, as a local read does. It returns
// the dialect, and how Spark must read it.
func (t *Table) detect(ctx context.Context, client *connect.Client) (*dialect.Dialect, connect.Files, error) {
	files, view := t.layout.Files, t.cluster.newView()
	if err := client.Define(ctx, view, connect.Files{Format: "text", Path: escapeGlob(t.layout.first)}); err != nil {
		return nil, files, err
	}
	// Spark splits a large file among tasks, and a LIMIT takes the rows of any of them.
	lines, err := t.cluster.query(ctx, "reading "+t.Name,
		fmt.Sprintf("SELECT CAST(value AS BINARY) AS line FROM %s WHERE input_file_block_start() = 0 LIMIT %d", view, sampleLines))
	if err != nil {
		return nil, files, err
	}
	var text []byte
	for row := range lines.Rows {
		text = append(append(text, lines.Columns[0].Value(row).Text...), '\n')
	}
	d, options, err := t.dialectOf(bytes.TrimPrefix(text, []byte("\ufeff")), lines.Rows < sampleLines)
	if err != nil {
		return nil, files, err
	}
	maps.Copy(options, files.Options)
	var columns []string
	for _, name := range d.Names {
		columns = append(columns, sparksql.Name(name)+" STRING")
	}
	if d.Trailing {
		columns = append(columns, sparksql.Name(trailingColumn)+" STRING")
	}
	files.Options, files.Schema = options, sparksql.List(columns)
	return d, files, nil
}

func (t *Table) dialectOf(text []byte, whole bool) (*dialect.Dialect, map[string]string, error) {
	const remedy = "; define a table or a view over the file on the cluster, and name that"
	if !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return nil, nil, errors.New("it is not text in UTF-8" + remedy)
	}
	hints, err := input.HintsOf(t.Options)
	if err != nil {
		return nil, nil, err
	}
	_, hints.Extension = locate.Extension(t.layout.first)
	for _, f := range t.Declared {
		hints.Declared = append(hints.Declared, f.Name)
	}
	d, err := dialect.Detect(text, whole, hints)
	if err != nil {
		return nil, nil, err
	}
	above := 0
	for line := range bytes.Lines(text[:d.Offset]) {
		if len(bytes.TrimSpace(line)) > 0 && (!d.Comments || line[0] != '#') {
			above++
		}
	}
	switch {
	case len(d.Names) == 0:
		return nil, nil, errors.New("it is empty")
	case above > 1 || above == 1 && d.WidthFrom == "the first row":
		return nil, nil, fmt.Errorf("its rows start on line %d, and Spark can skip only a header and # comments%s", d.Line, remedy)
	case d.Escape == token.EscapeAll:
		return nil, nil, errors.New("it has backslash escapes outside quotes, which Spark does not read" + remedy)
	}
	// Spark can compare each part's header with the names, if those are the header's.
	compare := t.layout.parts > 1 && !d.Trailing && !slices.ContainsFunc(d.Names, func(name string) bool {
		return !bytes.Contains(bytes.ToLower(text[:d.Offset]), bytes.ToLower([]byte(name)))
	})
	options := map[string]string{
		"sep": string(d.Delimiter), "quote": string(d.Quote), "escape": string(d.Quote), "header": fmt.Sprint(above == 1),
		"ignoreLeadingWhiteSpace": fmt.Sprint(d.Trim), "ignoreTrailingWhiteSpace": fmt.Sprint(d.Trim),
		"mode":          "FAILFAST",
		"multiLine":     "true",         // or a quoted line end would end the row
		"nullValue":     "\x01NULL\x01", // by default, "" is NULL too
		"enforceSchema": fmt.Sprint(!compare),
	}
	if d.Escape == token.EscapeQuoted {
		options["escape"] = `\`
	}
	if d.Comments {
		options["comment"] = "#"
	}
	return d, options, nil
}
