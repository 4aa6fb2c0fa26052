// Package wire writes and reads protocol buffers by field number. Spark Connect
// has hundreds of messages, of which cardctl needs a few fields of a dozen.
package wire

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
)

// Message is an encoded message. The zero value is empty.
type Message []byte

// With adds a field that holds a message or bytes.
func (m Message) With(field protowire.Number, value []byte) Message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), value)
}

// WithText adds a string.
func (m Message) WithText(field protowire.Number, value string) Message {
	return m.With(field, []byte(value))
}

// WithInt adds an integer, an enum or a boolean.
func (m Message) WithInt(field protowire.Number, value int64) Message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), uint64(value))
}

// Of returns a message of one field.
func Of(field protowire.Number, value []byte) Message { return Message{}.With(field, value) }

// Pair returns an entry of a map of strings.
func Pair(key, value string) Message { return Message{}.WithText(1, key).WithText(2, value) }

// values returns the encoded values of a field, up to any damage in the message.
func (m Message) values(field protowire.Number, kind protowire.Type) (all [][]byte) {
	for len(m) > 0 {
		number, found, size := protowire.ConsumeField(m)
		if size < 0 {
			break
		}
		if _, _, tag := protowire.ConsumeTag(m); number == field && found == kind {
			all = append(all, m[tag:size])
		}
		m = m[size:]
	}
	return all
}

// All returns a repeated field of messages, strings or bytes.
func (m Message) All(field protowire.Number) (all []Message) {
	for _, value := range m.values(field, protowire.BytesType) {
		content, _ := protowire.ConsumeBytes(value)
		all = append(all, content)
	}
	return all
}

// Get follows a path of fields, and returns nil if one is absent.
func (m Message) Get(path ...protowire.Number) Message {
	for _, field := range path {
		all := m.All(field)
		if len(all) == 0 {
			return nil
		}
		m = all[len(all)-1]
	}
	return m
}

// Int returns an integer field, or 0.
func (m Message) Int(field protowire.Number) int64 {
	var n uint64
	for _, value := range m.values(field, protowire.VarintType) {
		n, _ = protowire.ConsumeVarint(value)
	}
	return int64(n)
}

// Codec is the gRPC codec of *Message.
type Codec struct{}

// Name is that of the usual codec, which the other side uses.
func (Codec) Name() string { return "proto" }

// Marshal implements encoding.Codec.
func (Codec) Marshal(v any) ([]byte, error) {
	m, ok := v.(*Message)
	if !ok {
		return nil, fmt.Errorf("cannot send a %T", v)
	}
	return *m, nil
}

// Unmarshal implements encoding.Codec.
func (Codec) Unmarshal(data []byte, v any) error {
	m, ok := v.(*Message)
	if !ok {
		return fmt.Errorf("cannot receive a %T", v)
	}
	*m = append(Message{}, data...)
	return nil
}
