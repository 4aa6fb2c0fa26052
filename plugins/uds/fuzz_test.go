package uds_test

import (
	"testing"

	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/uds"
)

func FuzzParts(f *testing.F) { plugintest.Fuzz(f, uds.New()) }
