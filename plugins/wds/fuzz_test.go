package wds_test

import (
	"testing"

	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/wds"
)

func FuzzParts(f *testing.F) { plugintest.Fuzz(f, wds.New()) }
