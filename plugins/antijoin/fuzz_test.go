package antijoin

import (
	"testing"

	"github.com/cardctl/cardctl/host/plugintest"
)

func FuzzParts(f *testing.F) { plugintest.Fuzz(f, New()) }
