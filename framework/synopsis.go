package framework

import (
	"context"
	"fmt"

	"github.com/cardctl/cardctl/framework/column"
)

// Synopsis is what a build produces.
type Synopsis struct {
	Parts    []Part
	Warnings []string // for the user; not stored
}

// PartInfo identifies a part of a synopsis.
type PartInfo struct {
	Name string // unique within the synopsis
	// Tables lists the tables that the part was made from. The host drops the
	// part when one of them is replaced.
	Tables []string
}

// Part is a piece of a synopsis that can be loaded by itself. Only its
// estimator can read the bytes.
type Part struct {
	PartInfo
	Data []byte
}

// Size returns the most bytes on disk that the parts take, with their names and
// checksums. It is what a byte budget limits, and it adds up over parts.
func Size(parts ...Part) int64 {
	const perPart, perTable = 20, 2 // lengths and a checksum
	var n int
	for _, p := range parts {
		n += perPart + len(p.Name) + len(p.Data)
		for _, t := range p.Tables {
			n += perTable + len(t)
		}
	}
	return int64(n)
}

// Stored is a synopsis as the host hands it back.
type Stored struct {
	Version int // the estimator's version when it was built
	Options Options
	Seed    uint64
	Tables  []column.Schema
	Parts   PartReader
}

// PartReader reads stored parts. It stays usable for as long as the model does,
// and is safe for concurrent use.
type PartReader interface {
	// List returns every part.
	List() []PartInfo
	// Read returns the bytes of a part, whose checksum the host has verified.
	Read(ctx context.Context, name string) ([]byte, error)
}

// Memory is a [PartReader] for parts that are already in memory.
type Memory []Part

// List implements [PartReader].
func (m Memory) List() []PartInfo {
	infos := make([]PartInfo, len(m))
	for i, p := range m {
		infos[i] = p.PartInfo
	}
	return infos
}

// Read implements [PartReader].
func (m Memory) Read(_ context.Context, name string) ([]byte, error) {
	for _, p := range m {
		if p.Name == name {
			return p.Data, nil
		}
	}
	return nil, fmt.Errorf("the synopsis has no part %q", name)
}
