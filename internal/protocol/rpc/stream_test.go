package rpc

import (
	"strings"
	"testing"

	"github.com/cardctl/cardctl/internal/protocol/pb"
)

// endless is a stream that repeats one frame.
type endless struct {
	frames
	frame *pb.Frame
}

func (e endless) Recv() (*pb.Frame, error) { return e.frame, nil }

func TestRunawayStreamsAreCutOff(t *testing.T) {
	for want, frame := range map[string]*pb.Frame{
		"exceeds":      {Data: make([]byte, frameSize), More: true},
		"empty frame":  {More: true},
		"cannot parse": {Data: []byte("junk")},
	} {
		if err := receiveUpTo(endless{frame: frame}, &pb.Answer{}, maxAnswer); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
