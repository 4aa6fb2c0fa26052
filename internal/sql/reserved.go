package sql

// Reserved reports whether a word needs quotes to be a table's name.
func Reserved(word string) bool {
	_, _, err := parse("SELECT " + word + ".x FROM " + word)
	return err != nil
}
