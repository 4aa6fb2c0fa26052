package planner

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/sqltext"
)

// Load copies a table into a temporary one, which hides any other of its name
// from this session. It has no statistics until [Session.Analyze].
func (s *Session) Load(ctx context.Context, t *column.Table) error {
	columns := make([]string, len(t.Fields))
	for i, f := range t.Fields {
		if columns[i] = sqltext.Quote(f.Name) + " " + sqltext.Type(f.Type); f.Type.Kind == column.Text {
			columns[i] += ` COLLATE "C"` // the order that the true answers use
		}
	}
	name := temporary(t.Name)
	_, err := s.conn.Exec(ctx, "CREATE TEMPORARY TABLE "+name+" ("+strings.Join(columns, ", ")+")")
	if err == nil {
		r, w := io.Pipe()
		go func() { w.CloseWithError(writeRows(w, t)) }()
		_, err = s.conn.PgConn().CopyFrom(ctx, r, "COPY "+name+" FROM STDIN")
		r.CloseWithError(err) // stops the writer, if the server gave up first
	}
	if err == nil {
		err = s.readTables(ctx)
	}
	if err != nil {
		return fmt.Errorf("copying %s to PostgreSQL: %w", t.Name, err)
	}
	return nil
}

func temporary(name string) string { return "pg_temp." + sqltext.Quote(name) }

var copyEscaper = strings.NewReplacer(`\`, `\\`, "\t", `\t`, "\n", `\n`, "\r", `\r`)

// writeRows writes a table in COPY's text format.
func writeRows(to io.Writer, t *column.Table) error {
	w := bufio.NewWriterSize(to, 64<<10)
	var line []byte
	for row := range t.Rows {
		line = line[:0]
		for i, col := range t.Columns {
			if i > 0 {
				line = append(line, '\t')
			}
			if v := col.Value(row); v.Valid {
				line = append(line, copyEscaper.Replace(v.String())...)
			} else {
				line = append(line, `\N`...)
			}
		}
		line = append(line, '\n')
		if _, err := w.Write(line); err != nil {
			return err
		}
	}
	return w.Flush()
}

// Analyze gathers statistics for tables that [Session.Load] has made. Each call
// draws a new sample, which no seed controls.
func (s *Session) Analyze(ctx context.Context, names []string) error {
	for _, name := range names {
		if _, err := s.conn.Exec(ctx, "ANALYZE "+temporary(name)); err != nil {
			return fmt.Errorf("PostgreSQL: %w", err)
		}
	}
	return nil
}
