package input

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/spill"
)

// Within returns options under which the chunks that a scan has under way take a
// fraction of a limit on memory.
func Within(limit int64) ReadOptions {
	const perWorker = 64 << 20
	workers := min(int64(runtime.GOMAXPROCS(0)), max(2, limit/perWorker))
	chunk := max(limit/16/workers, 4<<10)
	return ReadOptions{Workers: int(workers), BlockSize: int(min(chunk, 1<<20)), GroupSize: int(min(chunk, maxGroupSize))}
}

// Stored is a table that has been read.
type Stored struct {
	*spill.Table
	Lengths map[string]int64 // see [Lengths]
}

// Lengths returns the total bytes of each column of text or bytes.
func Lengths(t *column.Table) map[string]int64 {
	lengths := map[string]int64{}
	for i, v := range t.Columns {
		if v.Type.Kind.Layout() != column.Coded {
			continue
		}
		var bytes int64
		for row, code := range v.Codes {
			if !v.Nulls.Has(row) {
				bytes += int64(len(v.Dict[code]))
			}
		}
		lengths[t.Fields[i].Name] = bytes
	}
	return lengths
}

// Store reads the table into a space.
func (t Table) Store(ctx context.Context, space *spill.Space, opts ReadOptions) (_ *Stored, _ Report, err error) {
	k := &keeper{draft: space.NewDraft(), lengths: map[string]int64{}, nullWords: map[string]string{}}
	defer func() {
		if err != nil {
			if failure := k.Reset(); failure != nil {
				err = errors.Join(err, failure)
			}
		}
	}()
	layout, report, err := t.Scan(ctx, opts, k)
	if err != nil {
		return nil, report, err
	}
	stored := &Stored{Lengths: map[string]int64{}}
	stored.Table, err = k.draft.Settle(ctx, layout.Schema, func(chunk *column.Table) *column.Table {
		settled := layout.Settle(chunk)
		k.measure(chunk, -1)
		k.measure(settled, +1)
		return settled
	})
	if err != nil {
		return nil, report, err
	}
	for _, c := range layout.columns {
		if c.reading.Type.Kind.Layout() == column.Coded {
			stored.Lengths[c.name] = k.lengths[c.name]
		}
		if !c.suspect() {
			continue
		}
		if remark, err := stored.remark(ctx, c, k.nullWords[c.name]); err != nil {
			return nil, report, err
		} else if remark != "" {
			report.Warnings = append(report.Warnings, fmt.Sprintf("%s: column %q %s", layout.label, c.name, remark))
		}
	}
	return stored, report, nil
}

// keeper is the sink of [Table.Store]. It notes in passing what would otherwise
// take a pass of its own.
type keeper struct {
	draft     *spill.Draft
	nullWords map[string]string // by column; see [infer.Text]

	mu      sync.Mutex
	lengths map[string]int64
}

func (k *keeper) Add(chunk *column.Table) error {
	k.measure(chunk, +1)
	for i, f := range chunk.Fields {
		if dict := chunk.Columns[i].Dict; k.nullWords[f.Name] == "" {
			if at := slices.IndexFunc(dict, infer.IsNullWord); at >= 0 {
				k.nullWords[f.Name] = strings.Clone(dict[at])
			}
		}
	}
	return k.draft.Add(chunk)
}

func (k *keeper) Reset() error {
	clear(k.lengths)
	clear(k.nullWords)
	return k.draft.Reset()
}

func (k *keeper) measure(chunk *column.Table, sign int64) {
	lengths := Lengths(chunk)
	k.mu.Lock()
	defer k.mu.Unlock()
	for name, bytes := range lengths {
		k.lengths[name] += sign * bytes
	}
}

// remark says what is suspect in a column of text. For most columns the first
// chunk shows that nothing is.
func (s *Stored) remark(ctx context.Context, c *tableColumn, nullWord string) (_ string, err error) {
	vectors := func(yield func(*column.Vector) bool) {
		for chunk, failure := range s.Blocks(ctx, []string{c.name}, 0) {
			if err = errors.Join(err, failure); err != nil || !yield(chunk.Columns[0]) {
				return
			}
		}
	}
	text := infer.Text{NullWord: nullWord, Values: func(yield func(string) bool) {
		for v := range vectors {
			if slices.ContainsFunc(v.Dict, func(value string) bool { return !yield(value) }) {
				return
			}
		}
	}}
	for v := range vectors {
		for row := range min(v.Len(), infer.HeadRows-len(text.Head)) {
			text.Head = append(text.Head, v.Value(row).Text)
		}
		if len(text.Head) == infer.HeadRows {
			break
		}
	}
	remark := infer.Suspect(text, c.rules)
	return remark, err
}

// Join returns all rows as one table in memory.
func (s *Stored) Join(ctx context.Context) (*column.Table, error) {
	schema, rows := s.Schema(), s.Rows()
	if rows > math.MaxInt32 {
		return nil, fault.Errorf(fault.Limit, "table %s has %d rows, and this needs it in memory, where a table can have %d", schema.Name, rows, math.MaxInt32)
	}
	out := &column.Table{Schema: schema, Rows: int(rows), Columns: make([]*column.Vector, len(schema.Fields))}
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for i, f := range schema.Fields {
		workers.Go(func() error {
			var vectors []*column.Vector
			for chunk, err := range s.Blocks(ctx, []string{f.Name}, 0) {
				if err != nil {
					return err
				}
				vectors = append(vectors, chunk.Columns[0])
			}
			out.Columns[i] = infer.Concat(f.Type, vectors)
			return nil
		})
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	return out, nil
}

// Read returns the whole table in memory.
func (t Table) Read(ctx context.Context, opts ReadOptions) (*column.Table, Report, error) {
	stored, report, err := t.Store(ctx, spill.NewSpace(math.MaxInt64), opts)
	if err != nil {
		return nil, report, err
	}
	whole, err := stored.Join(ctx)
	return whole, report, err
}
