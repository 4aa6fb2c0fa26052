package discover

import (
	"slices"
	"strings"
	"unicode"
)

var (
	// keyWords end the name of a column that identifies something.
	keyWords = []string{"id", "key", "sk", "fk", "pk", "uuid", "guid", "code", "no", "nr", "ref"}
	// tableWords say what sort of table it is, and not what its rows are.
	tableWords = []string{"dim", "fact", "tbl", "table", "stg", "raw"}
	// selfWords name another row of the same table.
	selfWords = []string{"parent", "manager", "supervisor", "reportsto", "replyto", "previous", "next"}
	// endWords name the two ends of an edge.
	endWords = [][2]string{
		{"source", "target"}, {"source", "destination"}, {"source", "dest"}, {"src", "dst"}, {"src", "dest"}, {"src", "tgt"},
		{"from", "to"}, {"origin", "destination"}, {"origin", "dest"}, {"parent", "child"}, {"head", "tail"}, {"u", "v"},
		{"follower", "followee"}, {"follower", "followed"}, {"sender", "receiver"}, {"sender", "recipient"}, {"1", "2"},
	}
)

// name is a column's name, taken apart.
type name struct {
	words []string // in lower case and singular, without the key word
	stem  string   // the words, run together
	plain string   // the stem and the key word
	keyed bool     // it has a key word
}

// words splits a name at punctuation, digits and changes of letter case.
func words(text string) []string {
	var b strings.Builder
	runes := []rune(text)
	for i, r := range runes {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			b.WriteByte(' ')
			continue
		}
		if i > 0 && startsWord(runes, i) {
			b.WriteByte(' ')
		}
		b.WriteRune(unicode.ToLower(r))
	}
	all := strings.Fields(b.String())
	for i, word := range all {
		all[i] = singular(word)
	}
	return all
}

func startsWord(runes []rune, i int) bool {
	before, r := runes[i-1], runes[i]
	lowerNext := i+1 < len(runes) && unicode.IsLower(runes[i+1])
	return unicode.IsDigit(before) != unicode.IsDigit(r) || unicode.IsUpper(r) && (unicode.IsLower(before) || lowerNext)
}

// singular maps a word and its English plural to one form, which need not be a
// word: "movie" and "movies" give "movy", "status" and "statuses" give "statu".
func singular(word string) string {
	if word == "people" {
		return "person"
	}
	if len(word) < 4 {
		return word
	}
	if stem, ok := strings.CutSuffix(strings.TrimSuffix(word, "s"), "ie"); ok {
		return stem + "y"
	}
	for _, ending := range []string{"se", "xe", "che", "she"} {
		if stem := strings.TrimSuffix(word, "s"); strings.HasSuffix(stem, ending) {
			word = strings.TrimSuffix(stem, "e")
		}
	}
	return strings.TrimRight(word, "s")
}

func parseName(text string) name {
	n, key := name{words: words(text)}, ""
	if last := len(n.words) - 1; last >= 0 {
		switch stem, glued := cutKeyWord(n.words[last]); {
		case slices.Contains(keyWords, n.words[last]):
			n.words, key = n.words[:last], n.words[last]
		case n.words[0] == "id" || n.words[0] == "fk":
			n.words, key = n.words[1:], n.words[0]
		case glued != "":
			n.words[last], key = singular(stem), glued
		}
	}
	n.stem = strings.Join(n.words, "")
	n.plain, n.keyed = n.stem+key, key != ""
	return n
}

// cutKeyWord splits a word such as "custkey" or "userid".
func cutKeyWord(word string) (stem, key string) {
	for _, key := range []string{"uuid", "id", "key", "code"} {
		if stem, ok := strings.CutSuffix(word, key); ok && len(stem) >= 3 {
			return stem, key
		}
	}
	return word, ""
}

// endings lists what the name might refer to, longest first: its stem, and each
// end of that which is whole words, or too long to be there by chance.
func (n name) endings() []string {
	var all []string
	for i := range n.words {
		rest := strings.Join(n.words[i:], "")
		for cut := range len(n.words[i]) {
			if cut == 0 || len(rest)-cut >= 4 {
				all = append(all, rest[cut:])
			}
		}
	}
	return all
}

// opposes reports whether two names are alike but for a word for each end of an edge.
func (n name) opposes(other name) bool {
	for i, word := range n.words {
		for _, ends := range endWords {
			if word == singular(ends[0]) && slices.Equal(slices.Concat(n.words[:i], []string{singular(ends[1])}, n.words[i+1:]), other.words) {
				return true
			}
		}
	}
	return false
}

// entityOf returns the words of a table's name that say what its rows are.
func entityOf(table string) []string {
	all := words(table)
	if kept := slices.DeleteFunc(slices.Clone(all), func(w string) bool { return slices.Contains(tableWords, w) }); len(kept) > 0 {
		return kept
	}
	return all
}

// tagOf returns the short prefix, such as "o_", that all of a table's columns
// have, or "". One that is the table's name is no tag: user_id says more than id.
func tagOf(entity string, columns []string) string {
	if len(columns) < 2 {
		return ""
	}
	tag, _, ok := strings.Cut(columns[0], "_")
	lacks := func(c string) bool { return !strings.HasPrefix(c, tag+"_") }
	if !ok || len(tag) > 4 || singular(strings.ToLower(tag)) == entity || slices.ContainsFunc(columns, lacks) {
		return ""
	}
	return tag + "_"
}
