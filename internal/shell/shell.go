// Package shell writes commands that a POSIX shell reads back word for word.
package shell

import "strings"

// Join returns the words as one command, each quoted if it needs to be.
func Join(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = quote(word)
	}
	return strings.Join(quoted, " ")
}

const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:=@_"

func quote(word string) string {
	if word != "" && strings.Trim(word, plain) == "" && word[0] != '=' {
		return word
	}
	// SQL is full of single quotes, and reads better inside double ones.
	if !strings.ContainsAny(word, "\"$`\\!") {
		return `"` + word + `"`
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
