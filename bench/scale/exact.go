package main

import (
	"fmt"
	"io"
	"strconv"
)

// exacts measures exact on the largest table, one query to a process.
func (l *lab) exacts(out io.Writer) error {
	data, err := l.data(l.rows)
	if err != nil {
		return err
	}
	printHeader(out, append([]string{"Query", "Answer"}, costNames...)...)
	for _, q := range []struct {
		name, sql string
		want      int // as the data is made
	}{
		{"Distinct visitors", "SELECT COUNT(DISTINCT visitor) FROM events", (l.rows + 1) / 2},
		{"Events joined to accounts", "SELECT COUNT(*) FROM events e JOIN accounts a ON a.id = e.account_id", l.rows},
		{"Events joined to the distinct visitors", "SELECT COUNT(*) FROM events JOIN (SELECT DISTINCT visitor FROM events) v USING (visitor)", l.rows},
	} {
		c, answers, err := l.ask("exact", q.sql, "--source", data, "--memory", l.memory)
		if err != nil {
			return err
		}
		if len(answers) != 1 || answers[0].Rows != float64(q.want) {
			return fmt.Errorf("%s: got %v, want %d", q.sql, answers, q.want)
		}
		printRow(out, c.cells(q.name, strconv.Itoa(q.want))...)
	}
	return nil
}
