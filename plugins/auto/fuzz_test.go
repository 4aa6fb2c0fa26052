package auto_test

import (
	"testing"

	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/auto"
)

func FuzzParts(f *testing.F) { plugintest.Fuzz(f, auto.New()) }
