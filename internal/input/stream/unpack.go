package stream

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/cardctl/cardctl/framework/fault"
)

// The limits on compressed data. docs/limits.md lists them. A large file may
// unpack to any size; it is a small one that must not fill the machine.
const (
	freeBytes = 256 << 20 // up to this, any ratio will do
	maxRatio  = 500
	maxWindow = 128 << 20 // what zstd's own command accepts
)

// CheckExpansion refuses data that unpacks to far more than real tables do.
func CheckExpansion(packed, unpacked int64) error {
	if unpacked > freeBytes && unpacked/maxRatio > packed {
		return fault.Errorf(fault.Limit, "it unpacks to over %d MiB and over %d times its size, which is the limit; if that is right, give it uncompressed",
			freeBytes>>20, maxRatio)
	}
	return nil
}

func (t *Text) decompress(file io.Reader) (*bufio.Reader, error) {
	u := &unpacker{packed: counter{r: file}}
	r := bufio.NewReaderSize(&u.packed, 64<<10)
	switch head, _ := r.Peek(4); { // a failure comes again with the first read
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		z, err := gzip.NewReader(r)
		if err != nil {
			return nil, damaged("gzip", err)
		}
		u.format, u.r = "gzip", z
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")), len(head) == 4 && head[0]>>4 == 5 && string(head[1:]) == "\x2a\x4d\x18":
		z, err := zstd.NewReader(r, zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return nil, damaged("zstd", err)
		}
		u.format, u.r, t.close = "zstd", z, z.Close
	default:
		return r, nil
	}
	return bufio.NewReaderSize(u, 64<<10), nil
}

// counter counts the bytes that a decompressor takes, perhaps in a goroutine of its own.
type counter struct {
	r io.Reader
	n atomic.Int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.n.Add(int64(n))
	return n, err
}

// unpacker holds a decompressor to the limits. It explains a failure, and repeats it.
type unpacker struct {
	format   string
	r        io.Reader
	packed   counter
	unpacked int64
	err      error
}

func (u *unpacker) Read(p []byte) (n int, err error) {
	if u.err != nil {
		return 0, u.err
	}
	n, u.err = u.r.Read(p)
	u.unpacked += int64(n)
	if u.err == nil {
		u.err = CheckExpansion(u.packed.n.Load(), u.unpacked)
	} else if !errors.Is(u.err, io.EOF) {
		u.err = damaged(u.format, u.err)
	}
	return n, u.err
}

func damaged(format string, err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the %s data is truncated; copy or compress the file again", format)
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fault.Errorf(fault.Limit, "the zstd data needs a window of more than the limit of %d MiB; unpack it, or compress it without --long", maxWindow>>20)
	}
	return fmt.Errorf("the %s data is damaged (%w); copy or compress the file again", format, err)
}
