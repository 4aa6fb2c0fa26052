// Package spec reads the way users name an estimator with its options:
// NAME or NAME:key=value,key=value.
package spec

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/suggest"
)

// Spec is an estimator's name and the options that were given.
type Spec struct {
	Name    string
	Options framework.Options
}

var validName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]*$`)

// CheckName refuses a name that an estimator cannot have. One that it can have
// is also safe as the name of a file.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf(`%q cannot name an estimator; use lower-case letters and digits, and after the first also "-" and "_"`, name)
	}
	return nil
}

// Parse reads a spec.
func Parse(text string) (Spec, error) {
	name, options, _ := strings.Cut(text, ":")
	if !validName.MatchString(name) {
		return Spec{}, fmt.Errorf("%q is not an estimator; write NAME or NAME:key=value,key=value, in lower case", text)
	}
	s := Spec{Name: name, Options: framework.Options{}}
	for option := range strings.SplitSeq(options, ",") {
		if option == "" {
			continue
		}
		key, value, _ := strings.Cut(option, "=")
		key, value = strings.TrimSpace(key), strings.TrimSpace(value)
		if key == "" || value == "" {
			return Spec{}, fmt.Errorf("%s: option %q is not of the form key=value", text, option)
		}
		if _, twice := s.Options[key]; twice {
			return Spec{}, fmt.Errorf("%s: option %s is given twice", text, key)
		}
		s.Options[key] = value
	}
	return s, nil
}

// String returns the spec with its options in order, so that equal specs give
// equal text.
func (s Spec) String() string {
	text, separator := s.Name, ":"
	for _, key := range slices.Sorted(maps.Keys(s.Options)) {
		text, separator = text+separator+key+"="+s.Options[key], ","
	}
	return text
}

// Resolve checks the options against those that the estimator declares, and
// returns them with the defaults filled in.
func (s Spec) Resolve(d framework.Description) (framework.Options, error) {
	resolved := framework.Options{}
	var names []string
	for _, o := range d.Options {
		names = append(names, o.Name)
		value, given := s.Options[o.Name]
		if given && len(o.Choices) > 0 && !slices.Contains(o.Choices, value) {
			return nil, fmt.Errorf("%s has no %s=%s%s", s.Name, o.Name, value, alternatives(value, o.Choices))
		}
		if !given {
			value = o.Default
		}
		if value != "" {
			resolved[o.Name] = value
		}
	}
	for _, key := range slices.Sorted(maps.Keys(s.Options)) {
		if !slices.Contains(names, key) {
			return nil, fmt.Errorf("%s has no option %q%s", s.Name, key, alternatives(key, names))
		}
	}
	return resolved, nil
}

func alternatives(typed string, valid []string) string {
	if len(valid) == 0 {
		return "; it takes none"
	}
	if hint := suggest.Hint(typed, valid); hint != "" {
		return hint
	}
	return "; it has " + strings.Join(valid, ", ")
}
