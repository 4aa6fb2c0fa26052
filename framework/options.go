package framework

import (
	"fmt"
	"math"
	"strconv"
)

// Option declares a setting that users give as NAME:key=value.
type Option struct {
	Name    string
	Help    string
	Default string   // "" if the option may be left unset
	Choices []string // the values allowed; empty if any is
}

// Options holds an estimator's settings. The host has checked them against the
// declared [Option]s, and has filled in the defaults.
type Options map[string]string

// Float returns an option as a number from least to most.
func (o Options) Float(name string, least, most float64) (float64, error) {
	f, err := strconv.ParseFloat(o[name], 64)
	if err != nil || math.IsNaN(f) || f < least || f > most {
		return 0, fmt.Errorf("option %s=%s: want a number from %g to %g", name, o[name], least, most)
	}
	return f, nil
}

// Int returns an option as a whole number from least to most.
func (o Options) Int(name string, least, most int) (int, error) {
	n, err := strconv.Atoi(o[name])
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("option %s=%s: want a whole number from %d to %d", name, o[name], least, most)
	}
	return n, nil
}
