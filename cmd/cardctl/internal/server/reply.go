package server

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/framework/fault"
)

// handler writes a reply, or returns why it has not.
type handler func(http.ResponseWriter, *http.Request) error

// refusal is an error with its status.
type refusal struct {
	status  int
	message string
}

func (r refusal) Error() string { return r.message }

func refuse(status int, format string, args ...any) error {
	return refusal{status: status, message: fmt.Sprintf(format, args...)}
}

const badRequest fault.Code = "bad_request"

// codes has the error code for each status that does not come of a query.
var codes = map[int]fault.Code{
	http.StatusBadRequest:            badRequest,
	http.StatusUnauthorized:          "unauthorized",
	http.StatusForbidden:             "forbidden",
	http.StatusNotFound:              "not_found",
	http.StatusMethodNotAllowed:      badRequest,
	http.StatusRequestTimeout:        fault.Limit,
	http.StatusConflict:              "conflict",
	http.StatusRequestEntityTooLarge: fault.Limit,
	http.StatusInternalServerError:   "internal",
	http.StatusServiceUnavailable:    "overloaded",
	http.StatusGatewayTimeout:        fault.Limit,
}

// statusGone is what the metrics count for a caller that did not wait, as in nginx.
const statusGone = 499

func (s *Server) fail(w http.ResponseWriter, err error) {
	r, ok := errors.AsType[refusal](err)
	switch {
	case ok:
	case errors.Is(err, context.DeadlineExceeded):
		r = refusal{http.StatusGatewayTimeout, fmt.Sprintf("there was no answer within %v", s.Timeout)}
	case errors.Is(err, context.Canceled):
		w.WriteHeader(statusGone)
		return
	default:
		s.Log.Error("a request failed", "error", err)
		r = refusal{http.StatusInternalServerError, "the server failed; its log says why"}
	}
	if r.status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	_ = sendJSON(w, r.status, map[string]answer.Error{"error": {Code: codes[r.status], Message: r.message}}) // text always encodes
}

// receive reads a body of one JSON value. It refuses a field that it does not know,
// so that a misspelt one is not ignored.
func receive[T any](r *http.Request) (v T, err error) {
	body, err := io.ReadAll(r.Body)
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return v, refuse(http.StatusRequestEntityTooLarge, "the body has more than %d bytes", maxBody)
	} else if errors.Is(err, os.ErrDeadlineExceeded) {
		return v, refuse(http.StatusRequestTimeout, "the body did not arrive in time")
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err == nil {
		err = decoder.Decode(&v)
	}
	switch wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); {
	case ok && wrong.Field != "":
		return v, refuse(http.StatusBadRequest, "the field %q cannot be a JSON %s", wrong.Field[strings.LastIndexByte(wrong.Field, '.')+1:], wrong.Value)
	case ok || errors.Is(err, io.EOF):
		return v, refuse(http.StatusBadRequest, "the body must be a JSON object")
	case err != nil:
		return v, refuse(http.StatusBadRequest, "cannot read the body as JSON: %.200s", strings.TrimPrefix(err.Error(), "json: "))
	case len(bytes.TrimSpace(body[decoder.InputOffset():])) > 0:
		return v, refuse(http.StatusBadRequest, "the body goes on after its JSON object")
	}
	return v, nil
}

const jsonType = "application/json"

// sendJSON sends each value on a line.
func sendJSON[T any](w http.ResponseWriter, status int, values ...T) error {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false)
	for _, v := range values {
		if err := encoder.Encode(v); err != nil {
			return err
		}
	}
	return send(w, status, jsonType, body.Bytes())
}

func send(w http.ResponseWriter, status int, contentType string, body []byte) error {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_, _ = w.Write(body) // if the caller has gone, there is nobody to tell
	return nil
}

// statusWriter remembers a reply's status.
type statusWriter struct {
	http.ResponseWriter
	status int
}

func (w *statusWriter) WriteHeader(status int) {
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}
