package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/cardctl/cardctl/internal/workload"
)

// exacts times whole processes that read a set's files and answer all of its
// queries. Both sides must give the answers that the workloads record.
func (r *rig) exacts() (rows []row, err error) {
	for _, set := range r.sets {
		statements, err := readStatements(r.workloads(set)...)
		if err != nil {
			return nil, err
		}
		script, err := r.duckScript(set, statements)
		if err != nil {
			return nil, err
		}
		ours := func() error {
			out, err := r.output("", r.cardctl, append([]string{"exact", "--json", "--source", r.data(set)}, repeated("-f", r.workloads(set))...)...)
			if err != nil {
				return err
			}
			var answers []string
			for line := range strings.Lines(out) {
				var answer struct{ Rows json.Number }
				if err := json.Unmarshal([]byte(line), &answer); err != nil {
					return err
				}
				answers = append(answers, answer.Rows.String())
			}
			return checkAnswers("cardctl", statements, answers)
		}
		theirs := func() error {
			out, err := r.duck(script)
			if err != nil {
				return err
			}
			return checkAnswers("DuckDB", statements, strings.Fields(out))
		}
		t, err := race(r.rounds, []job{ours}, []job{theirs})
		if err != nil {
			return nil, err
		}
		rows = append(rows, row{fmt.Sprintf("%s: `exact` on %d queries", set, len(statements)), "DuckDB", t[0].median(), t[1].median(), 1.5})
	}
	return rows, nil
}

// duckScript loads a set's files, and prints one number for each statement.
func (r *rig) duckScript(set string, statements []workload.Statement) (string, error) {
	files, err := filepath.Glob(filepath.Join(r.data(set), "*.csv*"))
	if err != nil {
		return "", err
	}
	var script strings.Builder
	for _, file := range files {
		// DuckDB must be told what cardctl finds out: Y and N are text, and NA is NULL in these two files.
		table, _, _ := strings.Cut(filepath.Base(file), ".")
		nulls := "''"
		if set == "flights" && (table == "planes" || table == "weather") {
			nulls = "['', 'NA']"
		}
		fmt.Fprintf(&script, "CREATE TABLE %q AS FROM read_csv(%s, nullstr = %s, auto_type_candidates = ['BIGINT', 'DOUBLE', 'TIMESTAMP']);\n", table, literal(file), nulls)
	}
	for _, s := range statements {
		if strings.HasPrefix(s.SQL, "SELECT COUNT(") && !strings.Contains(s.SQL, " GROUP BY ") {
			fmt.Fprintf(&script, "%s;\n", s.SQL)
		} else {
			fmt.Fprintf(&script, "SELECT COUNT(*) FROM (%s);\n", s.SQL)
		}
	}
	return script.String(), nil
}

func checkAnswers(who string, statements []workload.Statement, answers []string) error {
	if len(answers) != len(statements) {
		return fmt.Errorf("%s gave %d answers to %d queries", who, len(answers), len(statements))
	}
	for i, s := range statements {
		if answers[i] != s.Rows.String() {
			return s.Locate(fmt.Errorf("%s counts %s rows, not %s", who, answers[i], s.Rows))
		}
	}
	return nil
}
