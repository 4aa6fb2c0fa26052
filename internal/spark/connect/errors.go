package connect

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/cardctl/cardctl/internal/spark/connect/wire"
)

// Error is Spark's refusal of a statement, or the failure of its job.
type Error struct {
	Class   string // such as PATH_NOT_FOUND; may be empty
	Message string // one line, with the root cause
}

func (e *Error) Error() string { return "Spark: " + e.Message }

// Is reports whether err is an [Error] of a class.
func Is(err error, class string) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Class == class
}

func (c *Client) explainOpening(ctx context.Context, err error) error {
	switch s := status.Convert(err); {
	case ctx.Err() != nil:
		return ctx.Err()
	case s.Code() == codes.Unavailable, s.Code() == codes.DeadlineExceeded:
		return fmt.Errorf("cannot reach Spark at %s: %s; check --engine, whether it needs use_ssl=true or a ca_file, and that Spark Connect runs there",
			c.address.Host, reason(s))
	case s.Code() == codes.Unimplemented:
		return fmt.Errorf("%s is not a Spark Connect server; check --engine", c.address.Host)
	}
	return c.explain(ctx, err)
}

func (c *Client) explain(ctx context.Context, err error) error {
	s, ok := status.FromError(err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case !ok:
		return err
	case s.Code() == codes.Unavailable, s.Code() == codes.Canceled, strings.Contains(s.Message(), "INVALID_HANDLE.SESSION"):
		c.lost.Store(true)
		return fmt.Errorf("lost the Spark server at %s (%s); the catalog is as it was, so run the command again once the server is back", c.address.Host, reason(s))
	case s.Code() == codes.Unauthenticated, s.Code() == codes.PermissionDenied:
		return fmt.Errorf("the Spark server at %s refused access (%s); give a valid token in $%s", c.address.Host, reason(s), TokenVariable)
	}
	e := &Error{Message: firstLine(s.Message())}
	if class := errorClass.FindStringSubmatch(e.Message); class != nil {
		e.Class = class[1]
	}
	if cause := c.rootCause(s); !strings.Contains(e.Message, cause) {
		e.Message += ": " + cause
	}
	return e
}

var (
	errorClass = regexp.MustCompile(`\[([A-Z][A-Z_]+)[].]`)
	innermost  = regexp.MustCompile(`desc = "(?:transport: )?(?:Error while dialing: )?(.*)"`)
)

func reason(s *status.Status) string {
	if inner := innermost.FindStringSubmatch(s.Message()); inner != nil {
		return inner[1]
	}
	return firstLine(s.Message())
}

// firstLine drops the plan or the stack that follows a message.
func firstLine(message string) string {
	const longest = 600
	message, _, _ = strings.Cut(strings.TrimSpace(message), "\n")
	if message, _, _ = strings.Cut(message, "SQLSTATE:"); len(message) > longest {
		message = strings.ToValidUTF8(message[:longest], "") + "..."
	}
	return strings.TrimRight(message, " .")
}

// rootCause asks for the last in an error's chain. Of a bad row, the error itself
// says only that a file could not be read.
func (c *Client) rootCause(s *status.Status) string {
	for _, detail := range s.Proto().GetDetails() {
		for _, entry := range wire.Message(detail.GetValue()).All(3) { // google.rpc.ErrorInfo.metadata
			if string(entry.Get(1)) == "errorId" {
				reply := c.tidy("FetchErrorDetails", c.request().With(3, entry.Get(2)))
				return firstLine(string(reply.Get(2, 2))) // the last of errors: message
			}
		}
	}
	return ""
}
