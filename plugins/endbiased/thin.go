package endbiased

import (
	"context"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/sample"
)

// thin fits end-biased samples into fewer bytes, without their tables. A sample
// has the keys of highest priority, so what is left is just what a build of that
// size would have kept.
func thin(ctx context.Context, stored framework.PartReader, bytes int64) ([]framework.Part, error) {
	infos, summaries := stored.List(), sample.NewLazy(stored, readSummary)
	summarize := make([]func(entries int) summary, len(infos))
	var most int64
	for i, info := range infos {
		s, err := summaries.Get(ctx, info.Name)
		if err != nil {
			return nil, err
		}
		c := &census{totals: s.totals, entries: s.entries, hashes: keys.Hash(s.salt, s.keys...)}
		if !s.complete() {
			c.floor = s.threshold
		}
		summarize[i], most = prepareEndBiased(c), max(most, int64(len(s.counts)))
	}
	return sample.Fit(bytes, most, most, func(size int64) ([]framework.Part, error) {
		parts := make([]framework.Part, len(infos))
		for i, info := range infos {
			var w codec.Writer
			s := summarize[i](int(size))
			s.write(&w)
			parts[i] = framework.Part{PartInfo: info, Data: w.Data()}
		}
		return parts, ctx.Err()
	})
}
