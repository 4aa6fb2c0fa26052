package input

import "github.com/cardctl/cardctl/internal/input/dialect"

// Declare gives tables that another engine reads the columns and keys that a file of
// CREATE TABLE statements declares for them, as [Resolve] does.
func Declare(tables []Table, path string) error { return declare(tables, path) }

// HintsOf returns what options say of a text file's layout.
func HintsOf(o Options) (dialect.Hints, error) {
	s, err := o.parse()
	return s.hints, err
}
