package sql

// Reserved reports whether a word needs quotes to be a table's name.
func Reserved(word string) bool {
	_, _, err := parse("SELECT " + word + ".x FROM " + word)
	return err != nil
}

// IsSelect reports whether text is one SELECT statement. It looks no names up.
func IsSelect(text string) (bool, error) {
	_, tree, err := parseAll(text)
	if err != nil {
		return false, err
	}
	return len(tree.Stmts) == 1 && tree.Stmts[0].Stmt.GetSelectStmt() != nil, nil
}
