package plugintest

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"runtime/metrics"
	"slices"
	"sync"
	"testing"

	"github.com/cardctl/cardctl/framework"
)

// Fuzz damages the parts that an estimator builds, in each of its [Variants], and
// then loads them and asks the kit's queries. Any answer or error will do, as a
// damaged sample may well be another sound one. A panic, a call that never ends
// and a huge allocation are failures.
//
// Under plain "go test" it tries a few hundred fixed edits.
func Fuzz(f *testing.F, est framework.Estimator) {
	f.Helper()
	victims := victimsOf(f.Context(), est)
	if len(victims) == 0 {
		f.Fatal("no query reads any part")
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		f.Add(uint16(rng.IntN(len(victims))), binary.LittleEndian.AppendUint32(nil, rng.Uint32()))
	}
	f.Fuzz(func(t *testing.T, which uint16, edits []byte) {
		const mostBytes = 1 << 30 // a hundred thousand times the synopsis
		v, before := victims[int(which)%len(victims)], allocated()
		t.Logf("options %q, %v, part %q", v.options, v.trial, v.parts[v.part].Name)
		v.suffer(t.Context(), edits)
		if used := allocated() - before; used > mostBytes {
			t.Errorf("it allocated %d bytes", used)
		}
	})
}

// victim is a part to damage. Its run has only the questions that read the part.
type victim struct {
	run
	options string
	part    int
}

func victimsOf(ctx context.Context, est framework.Estimator) []victim {
	var victims []victim
	for _, options := range Variants(est.Describe()) {
		k := &kit{est: est, options: options, runs: map[trial]*run{}}
		runs := []*run{k.sampled(ctx)}
		if options == "" { // in a small part, more of the bytes are structure
			runs = append(runs, k.try(ctx, tight), k.try(ctx, unguided))
		}
		for _, r := range runs {
			readers := r.readers(ctx)
			for i, part := range r.parts {
				if v := (victim{*r, options, i}); readers[part.Name] != nil {
					v.questions = readers[part.Name]
					victims = append(victims, v)
				}
			}
		}
	}
	return victims
}

// readers returns, for each part, the questions that are answered with its help.
func (r *run) readers(ctx context.Context) map[string][]question {
	readers := map[string][]question{}
	for _, q := range r.questions {
		parts := &notedParts{Memory: r.parts}
		err := r.withParts(ctx, parts, func(model framework.Model) error {
			_, err := model.Estimate(ctx, framework.Request{Query: q.query, Confidence: 0.95})
			return err
		})
		if err == nil {
			for name := range parts.read.Range {
				readers[name.(string)] = append(readers[name.(string)], q)
			}
		}
	}
	return readers
}

type notedParts struct {
	framework.Memory
	read sync.Map
}

func (p *notedParts) Read(ctx context.Context, name string) ([]byte, error) {
	p.read.Store(name, true)
	return p.Memory.Read(ctx, name)
}

func (v victim) suffer(ctx context.Context, edits []byte) {
	parts := slices.Clone(v.parts)
	parts[v.part].Data = edit(parts[v.part].Data, edits)
	_ = v.withParts(ctx, framework.Memory(parts), func(model framework.Model) error { // an error is a good outcome
		_, err := ask(ctx, model, framework.Request{Confidence: 0.95, Explain: true}, v.questions)
		return err
	})
}

// edit returns a changed copy of data. Each four bytes of edits are one change: a
// kind, a place and a value. The fuzzer thus works on a few bytes, not on a part.
func edit(data, edits []byte) []byte {
	data = slices.Clone(data)
	for ; len(edits) >= 4 && len(data) > 0; edits = edits[4:] {
		at, value := int(binary.LittleEndian.Uint16(edits[1:]))%len(data), edits[3]
		switch edits[0] % 8 {
		case 0, 1:
			data[at] = value
		case 2:
			data[at] ^= 1 << (value % 8)
		case 3: // a count or an index that is a little off
			data[at] += value%5 - 2
		case 4:
			data[at] = value % 3
		case 5: // a small number becomes a huge one
			data = slices.Replace(data, at, at+1, binary.AppendUvarint(nil, 1<<(value%64+1)-1-uint64(value>>6))...)
		case 6:
			data = slices.Insert(data, at, value)
		case 7:
			data = slices.Delete(data, at, min(len(data), at+1<<(value%16)))
		}
	}
	return data
}

// allocated returns the bytes that the process has ever allocated.
func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
