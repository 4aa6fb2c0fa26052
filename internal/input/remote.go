package input

import "github.com/cardctl/cardctl/internal/input/dialect"

// Declare gives tables that another engine reads the columns and keys that a file of
// CREATE TABLE statements declares for them, as [Resolve] does.
func Declare(tables []Table, path string) error { return declare(tables, path) }

// Hints returns what the options say of a text file's layout.
func (o Options) Hints() (dialect.Hints, error) {
	s, err := o.parse()
	return s.hints, err
}
