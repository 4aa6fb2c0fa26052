package input

import "errors"

// declare gives each table the columns that a file of CREATE TABLE statements
// declares for it.
func declare(_ []Table, path string) error {
	if path == "" {
		return nil
	}
	return errors.New("--schema is not supported")
}
