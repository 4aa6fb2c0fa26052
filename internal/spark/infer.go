package spark

import (
	"fmt"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// textRules types a column of a text file from all of its values. Spark's own
// inference would make 007 a number, 0.10 a float and a column with one NA text. These
// are the rules of a local read, for plain numbers and ISO dates.
type textRules struct {
	declared column.Type // of kind Null if there is none
	quoted   bool        // the file marks the values as text, so they can be no numbers
}

// forms is a set of things that values look like.
type forms int64

const (
	markerForm forms = 1 << iota // NULL in a column that is not text
	integerForm
	fractionForm
	exponentForm
	specialForm // NaN or an infinity
	paddedForm  // a number with leading zeros
	dateForm
	timestampForm
	trueForm
	falseForm
	terseForm // t, f, yes or no
	flagForm  // y or n
	otherForm
	damagedForm // it was not UTF-8

	numberForms = integerForm | fractionForm | exponentForm | specialForm
)

// formTests are tried in order, on the trimmed value @.
var formTests = []struct {
	test string
	form forms
}{
	{`CAST(CAST(@ AS BIGINT) AS STRING) = @`, integerForm}, // the usual case, without a pattern
	{`@ IN ('', 'NA', 'NULL', 'null', 'N/A', 'n/a', '#N/A', ` + sparksql.Text(`\N`) + `)`, markerForm},
	{`lower(@) IN ('nan', 'inf', '+inf', '-inf', 'infinity', '+infinity', '-infinity')`, specialForm},
	{`lower(@) = 'true'`, trueForm},
	{`lower(@) = 'false'`, falseForm},
	{`lower(@) IN ('t', 'yes')`, trueForm | terseForm},
	{`lower(@) IN ('f', 'no')`, falseForm | terseForm},
	{`lower(@) IN ('y', 'n')`, flagForm},
	{`contains(@, '` + "\ufffd" + `')`, otherForm | damagedForm},
	{`@ >= 'A'`, otherForm},
	{`@ RLIKE '^[+-]?0[0-9]+([.][0-9]*)?$'`, paddedForm},
	{`@ RLIKE '^[+-]?[0-9]+$' AND isnotnull(try_cast(@ AS BIGINT))`, integerForm},
	{`@ RLIKE '^[+-]?([0-9]+[.][0-9]*|[.][0-9]+)$'`, fractionForm},
	{`@ RLIKE '^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)[eE][+-]?[0-9]+$'`, exponentForm},
	{`@ RLIKE '^[0-9]{4}-[0-9]{2}-[0-9]{2}$' AND isnotnull(try_cast(@ AS DATE))`, dateForm},
	{`@ RLIKE '^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]+)?(Z| ?UTC| ?[+-][0-9]{2}(:?[0-9]{2})?)?)?$' AND isnotnull(try_cast(@ AS TIMESTAMP))`, timestampForm},
}

// measures returns the forms, the most digits before and after a point, and two examples.
func (r *textRules) measures(raw string) []string {
	form := "CASE WHEN isnull(@) THEN 0L"
	for _, t := range formTests {
		form += fmt.Sprintf(" WHEN %s THEN %dL", t.test, t.form)
	}
	measures := []string{
		fmt.Sprintf("bit_or(%s ELSE %dL END)", form, otherForm),
		"max(if(@ < 'A', length(trim(LEADING '+-0' FROM substring_index(@, '.', 1))), 0))", // not those of a marker
		"max(if(contains(@, '.'), length(@) - instr(@, '.'), 0))",
		"min(nullif(left(@, 40), ''))", "max(left(@, 40))",
	}
	for i, m := range measures {
		measures[i] = strings.ReplaceAll(m, "@", "trim("+raw+")")
	}
	return measures
}

func (r *textRules) read(f *field, measured []column.Value, notes *report) (sparksql.Value, error) {
	seen, least, greatest := forms(measured[0].Int), measured[3].Text, measured[4].Text
	t, ok := r.decide(seen, int(measured[1].Int), int(measured[2].Int))
	switch {
	case !ok:
		return sparksql.Value{}, fmt.Errorf("column %q is declared as %s, but not all of its values, from %q to %q, are that in a form that Spark reads; name a value that means NULL with --null, or change the declaration",
			f.name, r.declared, least, greatest)
	case seen&damagedForm != 0:
		notes.warn("column %q has the character U+FFFD, which Spark puts for bytes that are not UTF-8; values that differ only there count as one", f.name)
	case t.Kind != column.Text || r.declared.Kind == column.Text || r.quoted || seen&otherForm == 0:
	case seen&(numberForms|dateForm|timestampForm) != 0 && infer.Guess([]string{least}, '.').Type.Kind != column.Text,
		infer.Guess([]string{least, greatest}, '.').Type.Kind != column.Text:
		notes.warn("column %q, with values from %q to %q, is text: on Spark, only plain numbers and ISO dates have types; name a value that means NULL with --null, or say --text %s",
			f.name, least, greatest, f.name)
	}
	value := sparksql.Value{SQL: f.raw, Type: t}
	cast := func(to string) string { return "CAST(" + f.raw + " AS " + to + ")" } // which trims, and gives NULL for a marker
	switch t.Kind {
	case column.Null, column.Int, column.Decimal:
		value.SQL = unscaled(cast(fmt.Sprintf("DECIMAL(19, %d)", t.Scale)), int(t.Scale))
		if t.Scale == 0 && seen&(fractionForm|paddedForm) == 0 {
			value.SQL = cast("BIGINT") // which is quicker
		}
	case column.Float:
		value.SQL = cast("DOUBLE")
	case column.Bool:
		value.SQL = cast("BOOLEAN")
		if seen&integerForm != 0 { // only 0 is false
			value.SQL = "coalesce(" + value.SQL + ", " + cast("BIGINT") + " <> 0)"
		}
	case column.Date:
		value.SQL = fmt.Sprintf(readings["date"].format, cast("DATE"))
	case column.Timestamp:
		value.SQL = fmt.Sprintf(readings["timestamp"].format, cast("TIMESTAMP"))
	}
	return value, nil
}

// decide returns a column's type, or false if its values contradict the declared one.
func (r *textRules) decide(seen forms, whole, scale int) (column.Type, bool) {
	values, kind := seen&^markerForm, r.declared.Kind
	only := func(allowed forms) bool { return values&^allowed == 0 }
	switch {
	case kind.Layout() == column.Coded:
		return column.Text.Type(), true
	case kind == column.Interval:
		return r.declared, false
	case kind.Numeric():
		if kind == column.Float || values == 0 {
			return r.declared, only(numberForms | paddedForm)
		}
		return numberType(values, whole, max(scale, int(r.declared.Scale))), only(numberForms | paddedForm)
	case kind == column.Bool:
		return r.declared, only(trueForm | falseForm | terseForm | flagForm | integerForm)
	case kind.Temporal() || values != 0 && only(dateForm|timestampForm):
		if kind == column.Timestamp || values&timestampForm != 0 {
			return column.Timestamp.Type(), only(dateForm | timestampForm)
		}
		return column.Date.Type(), only(dateForm)
	case seen == 0:
		return column.Null.Type(), true
	case r.quoted || only(specialForm):
	case only(numberForms):
		return numberType(values, whole, scale), true
	case only(trueForm | falseForm), values == trueForm|falseForm|terseForm:
		return column.Bool.Type(), true
	}
	return column.Text.Type(), true
}

func numberType(values forms, whole, scale int) column.Type {
	const mostScale, mostDigits = 6, 15
	if values&(exponentForm|specialForm) != 0 || scale > 0 && (scale > mostScale || whole+scale > mostDigits) {
		return column.Float.Type()
	}
	if scale == 0 && values&^integerForm != 0 && whole > 18 {
		return column.Text.Type()
	}
	return exactType(scale)
}
