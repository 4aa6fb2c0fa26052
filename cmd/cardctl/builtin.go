package main

import (
	"github.com/cardctl/cardctl/cmd/cardctl/internal/registry"
	"github.com/cardctl/cardctl/plugins/antijoin"
	"github.com/cardctl/cardctl/plugins/auto"
	"github.com/cardctl/cardctl/plugins/classic"
	"github.com/cardctl/cardctl/plugins/endbiased"
	"github.com/cardctl/cardctl/plugins/uds"
	"github.com/cardctl/cardctl/plugins/wds"
)

var builtins = registry.Builtins{
	"antijoin":  antijoin.New,
	"auto":      auto.New,
	"classic":   classic.New,
	"endbiased": endbiased.New,
	"uds":       uds.New,
	"wds":       wds.New,
}
