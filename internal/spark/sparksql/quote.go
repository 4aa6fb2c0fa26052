// Package sparksql writes cardctl's queries, expressions and key hash in Spark's SQL.
//
// On the cluster a value is what it is in a vector: a decimal, a date, a timestamp
// or an interval is a BIGINT. So Spark's rules for precision, time zones and
// implicit casts never apply. What cannot be given the local evaluator's meaning is
// refused by name. The text assumes a session with [Settings].
package sparksql

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cardctl/cardctl/framework/column"
)

// Settings returns what a session must be set to.
func Settings() map[string]string {
	return map[string]string{
		"spark.sql.ansi.enabled":             "false", // the hash needs arithmetic that wraps
		"spark.sql.variable.substitute":      "false", // or ${...} is expanded, even between quotes
		"spark.sql.session.timeZone":         "UTC",
		"spark.sql.timestampType":            "TIMESTAMP_LTZ",
		"spark.sql.files.ignoreCorruptFiles": "false",
		"spark.sql.files.ignoreMissingFiles": "false",
	}
}

// Name quotes the parts of an identifier.
func Name(parts ...string) string {
	quoted := make([]string, len(parts))
	for i, part := range parts {
		quoted[i] = "`" + strings.ReplaceAll(part, "`", "``") + "`"
	}
	return strings.Join(quoted, ".")
}

// Text quotes a string. One that would need an escape is written in hexadecimal.
func Text(s string) string {
	if !utf8.ValidString(s) || strings.ContainsAny(s, `'\$`) || strings.ContainsFunc(s, unicode.IsControl) {
		return fmt.Sprintf("CAST(X'%x' AS STRING)", s)
	}
	return "'" + s + "'"
}

// Int writes a BIGINT.
func Int(n int64) string {
	if n < 0 {
		return fmt.Sprintf("(%dL)", n)
	}
	return fmt.Sprintf("%dL", n)
}

// Literal writes a constant.
func Literal(v column.Value) string {
	switch kind := v.Type.Kind; {
	case !v.Valid:
		return null(kind)
	case kind == column.Text:
		return Text(v.Text)
	case kind == column.Bytes:
		return fmt.Sprintf("X'%x'", v.Text)
	case kind == column.Bool:
		return strconv.FormatBool(v.Int != 0)
	case kind == column.Float:
		return "CAST('" + v.String() + "' AS DOUBLE)"
	}
	return Int(v.Int)
}

func null(kind column.Kind) string { return "CAST(NULL AS " + typeName(kind) + ")" }

func typeName(kind column.Kind) string {
	switch kind {
	case column.Float:
		return "DOUBLE"
	case column.Text:
		return "STRING"
	case column.Bytes:
		return "BINARY"
	case column.Bool:
		return "BOOLEAN"
	}
	return "BIGINT"
}

// List joins the items of several lists with commas.
func List(lists ...[]string) string {
	var all []string
	for _, list := range lists {
		all = append(all, list...)
	}
	return strings.Join(all, ", ")
}

// Each fills a format with 0, 1, ... n-1.
func Each(format string, n int) []string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return items
}

// Pick returns the choice with the number that an expression gives, from 0.
func Pick(number string, choices []string) string {
	if len(choices) == 1 {
		return choices[0]
	}
	text := "CASE"
	for i, choice := range choices {
		text += fmt.Sprintf(" WHEN %s = %d THEN %s", number, i, choice)
	}
	return text + " END"
}

// let computes a value once, for a body that reads it as name.
func let(name, value, body string) string {
	return fmt.Sprintf("transform(array(%s), %s -> %s)[0]", value, name, body)
}
