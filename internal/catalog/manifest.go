package catalog

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"strconv"

	"github.com/cardctl/cardctl/kernels"
)

// The names of the catalog's files. The folder may hold others, which are left
// alone.
const (
	manifestName = "cardctl.manifest"
	lockName     = "cardctl.lock"
	filePrefix   = "cardctl-" // of packs and of files being written
)

// The manifest is a line of magic and the format's number, which every format
// keeps; then deflated JSON; then the checksum of all that.
const magic = "cardctl catalog "

// maxInflated bounds what a compressed manifest or workload may claim to hold.
const maxInflated = 1 << 30

type manifest struct {
	Tables  []Table         `json:"tables"` // each version of a table once
	Entries []manifestEntry `json:"entries"`
}

type manifestEntry struct {
	Settings
	Tables   []int    `json:"tables"` // positions in manifest.Tables
	Synopsis packRef  `json:"synopsis"`
	Shapes   *packRef `json:"shapes,omitempty"`
}

func encodeManifest(entries []*Entry) ([]byte, error) {
	var m manifest
	positions := map[string]int{}
	for _, e := range entries {
		stored := manifestEntry{Settings: e.Settings, Synopsis: e.synopsis.packRef}
		if e.shapes != nil {
			stored.Shapes = &e.shapes.packRef
		}
		for _, t := range e.Tables {
			key, err := json.Marshal(t)
			if err != nil {
				return nil, err
			}
			if _, ok := positions[string(key)]; !ok {
				positions[string(key)], m.Tables = len(m.Tables), append(m.Tables, t)
			}
			stored.Tables = append(stored.Tables, positions[string(key)])
		}
		m.Entries = append(m.Entries, stored)
	}
	body, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	data := append(fmt.Appendf(nil, "%s%d\n", magic, Format), deflate(body)...)
	return binary.LittleEndian.AppendUint64(data, kernels.Checksum(data)), nil
}

func decodeManifest(path string, data []byte) ([]*Entry, error) {
	body, err := unseal(path, data)
	if err != nil {
		return nil, err
	}
	var m manifest
	if body, err = inflate(body); err == nil {
		err = json.Unmarshal(body, &m)
	}
	if err != nil {
		return nil, &DamageError{Path: path, Why: err.Error()}
	}
	entries := make([]*Entry, len(m.Entries))
	for i, stored := range m.Entries {
		e := &Entry{Settings: stored.Settings, synopsis: &pack{packRef: stored.Synopsis, kind: synopsisKind}}
		if stored.Shapes != nil {
			e.shapes = &pack{packRef: *stored.Shapes, kind: shapesKind}
		}
		for _, position := range stored.Tables {
			if position < 0 || position >= len(m.Tables) {
				return nil, &DamageError{Path: path, Why: "an entry names a table that it does not hold"}
			}
			e.Tables = append(e.Tables, m.Tables[position])
		}
		entries[i] = e
	}
	return entries, nil
}

// unseal checks a manifest's first line and its checksum, and returns what lies
// between them.
func unseal(path string, data []byte) ([]byte, error) {
	line, rest, _ := bytes.Cut(data, []byte("\n"))
	number, ours := bytes.CutPrefix(line, []byte(magic))
	format, err := strconv.Atoi(string(number))
	switch {
	case !ours || err != nil || format < 1:
		return nil, &DamageError{Path: path, Why: "it does not begin as a manifest does"}
	case format > Format:
		return nil, fmt.Errorf("%s has format %d, and this cardctl reads formats up to %d; use a newer cardctl, or another catalog", path, format, Format)
	case len(rest) < 8:
		return nil, &DamageError{Path: path, Why: "it is cut short"}
	case binary.LittleEndian.Uint64(data[len(data)-8:]) != kernels.Checksum(data[:len(data)-8]):
		return nil, &DamageError{Path: path, Why: "its checksum does not match"}
	}
	return rest[:len(rest)-8], nil
}

func deflate(data []byte) []byte {
	// The level is valid and a Buffer takes every write, so nothing here fails.
	var out bytes.Buffer
	w, _ := flate.NewWriter(&out, flate.BestCompression)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func inflate(data []byte) ([]byte, error) {
	return io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(data)), maxInflated))
}
