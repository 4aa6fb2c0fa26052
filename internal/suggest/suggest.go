// Package suggest finds the name that a misspelt one was meant to be.
package suggest

import "strings"

// Closest returns the candidate that is fewest edits from name, ignoring letter
// case, or "" if none is near enough to be a likely slip. A swap of two
// neighbours is one edit. Ties go to the earlier candidate.
func Closest(name string, among []string) string {
	typed := []rune(strings.ToLower(name))
	best, limit := "", min(3, (len(typed)+2)/3)
	for _, candidate := range among {
		meant := []rune(strings.ToLower(candidate))
		if len(meant) > len(typed)+limit || len(typed) > len(meant)+limit {
			continue
		}
		if d := distance(typed, meant); d <= limit && d < max(len(typed), len(meant)) {
			best, limit = candidate, d-1
		}
	}
	return best
}

// Hint returns `; did you mean "x"?` for the closest candidate, or "".
func Hint(name string, among []string) string {
	if meant := Closest(name, among); meant != "" {
		return `; did you mean "` + meant + `"?`
	}
	return ""
}

// distance is the optimal string alignment distance.
func distance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			replace := old[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
