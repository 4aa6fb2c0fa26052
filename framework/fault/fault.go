// Package fault defines the errors that carry one of the codes in cardctl's
// JSON output. A code survives wrapping and the trip through a plugin.
package fault

import (
	"errors"
	"fmt"
)

// Code says why a query was not answered.
type Code string

// The codes are part of the command line's contract.
const (
	Syntax        Code = "syntax"         // the text is not SQL
	UnknownTable  Code = "unknown_table"  // no table has that name
	UnknownColumn Code = "unknown_column" // no column has that name, or several do
	Type          Code = "type"           // a type or a value does not suit its use
	Unsupported   Code = "unsupported"    // valid SQL that cardctl or the estimator cannot answer
	NoSynopsis    Code = "no_synopsis"    // another build would let the estimator answer
	Limit         Code = "limit"          // the input or the work is too large
	Plugin        Code = "plugin"         // the estimator failed
)

// Error is a refusal with a code.
type Error struct {
	Code    Code
	Message string
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an [Error] with a formatted message.
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// CodeOf returns the code of the first [Error] that err wraps, or "" if there
// is none.
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}
