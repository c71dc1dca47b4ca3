// Package wire is the encoding of a team.Link. It stands apart since encoding/gob adds a tenth to the
// start of any program that links it.
package wire

import (
	"bytes"
	"encoding/gob"
)

// Gob is for a link to embed.
type Gob struct{}

// Encode is that of team.Link.
func (Gob) Encode(v any) ([]byte, error) {
	var encoded bytes.Buffer
	err := gob.NewEncoder(&encoded).Encode(v)
	return encoded.Bytes(), err
}

// Decode is that of team.Link.
func (Gob) Decode(encoded []byte, into any) error {
	return gob.NewDecoder(bytes.NewReader(encoded)).Decode(into)
}
