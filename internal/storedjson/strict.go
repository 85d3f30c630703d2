package storedjson

import (
	"bytes"
	"encoding/json"
	"sync"
)

// A strictDecoder fails on an unknown field. Only a json.Decoder can do that,
// and reusing its buffer keeps it as cheap as json.Unmarshal.
type strictDecoder struct {
	input   bytes.Reader
	decoder *json.Decoder
}

var strictDecoders sync.Pool

// decodeStrictly reports whether encoded is exactly one record, with no unknown field.
func decodeStrictly[T any](encoded []byte, record *T) bool {
	strict, reused := strictDecoders.Get().(*strictDecoder)
	if !reused {
		strict = new(strictDecoder)
		strict.decoder = json.NewDecoder(&strict.input)
		strict.decoder.DisallowUnknownFields()
	}
	strict.input.Reset(encoded)
	end := strict.decoder.InputOffset() + int64(len(encoded))
	if strict.decoder.Decode(record) != nil || strict.decoder.InputOffset() != end {
		return false // the decoder is dropped, since its buffer may hold the rest of this input
	}
	strict.input.Reset(nil)
	strictDecoders.Put(strict)
	return true
}
