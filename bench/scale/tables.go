package main

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"time"
)

// byTables measures builds of wide schemas with no workload, and a cold estimate of
// one join in each.
func (l *lab) byTables(out io.Writer) error {
	printHeader(out, append([]string{"Tables", "Joins found"}, append(costNames[:3:3], "One estimate", "Its peak memory")...)...)
	for _, tables := range []int{50, 100, 200} {
		data, err := l.schema(tables, l.rows/10_000)
		if err != nil {
			return err
		}
		built, _, err := l.timed("", "build", data)
		if err != nil {
			return err
		}
		asked, _, err := l.ask("estimate", "SELECT COUNT(*) FROM t40 a JOIN t20 b ON b.id = a.t20_id WHERE a.c3 < 50 AND b.c8 > 5")
		if err != nil {
			return err
		}
		cells := built.cells(strconv.Itoa(tables), strconv.Itoa(bytes.Count(built.notes, []byte("join: "))))
		printRow(out, append(cells[:5], fmt.Sprintf("%d ms", asked.wall.Milliseconds()), fmt.Sprintf("%d MB", asked.peak/1e6))...)
	}
	return nil
}

// schema returns a folder of tables with 50 columns each. Table n has an id, and
// refers to table n/2 and to another at random. The other columns have the same
// names in all tables, and are by turns integers, decimals, dates, labels and texts.
func (l *lab) schema(tables, rows int) (string, error) {
	const columns = 50
	return l.folder(fmt.Sprintf("tables-%d-%d", tables, rows), func(dir string) error {
		random := rand.New(rand.NewPCG(5, 6))
		for table := range tables {
			header := fmt.Sprintf("id,t%d_id,t%d_id", table/2, (table/2+1+random.IntN(tables-1))%tables)
			for c := 3; c < columns; c++ {
				header += ",c" + strconv.Itoa(c)
			}
			err := writeCSV(filepath.Join(dir, fmt.Sprintf("t%d.csv", table)), header, rows, func(line []byte, id int) []byte {
				line = fmt.Appendf(line, "%d,%d,%d", id, skewed(random, rows), skewed(random, rows))
				for c := 3; c < columns; c++ {
					line = appendCell(append(line, ','), random, c)
				}
				return line
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func appendCell(line []byte, random *rand.Rand, column int) []byte {
	switch column % 5 {
	case 3:
		return strconv.AppendInt(line, int64(skewed(random, 40*column)), 10)
	case 4:
		return strconv.AppendFloat(line, 100*random.ExpFloat64(), 'f', 2, 64)
	case 0:
		return time.Date(2020, 1, 1+random.IntN(1500), 0, 0, 0, 0, time.UTC).AppendFormat(line, time.DateOnly)
	case 1:
		return fmt.Appendf(line, "label %d", skewed(random, column))
	}
	return fmt.Appendf(line, "note %x", random.Uint32())
}
