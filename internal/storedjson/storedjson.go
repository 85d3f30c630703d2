// Package storedjson encodes stored records as encoding/json does, and also keeps
// the fields that a newer release wrote and this one does not know.
//
// Only this package can see those fields. A record that goes through
// encoding/json or a template, as in an API response or a page, leaves them out.
package storedjson

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"unique"
)

// Unknown holds the JSON fields that its struct does not declare. Every stored
// struct has one, tagged `json:"-"`, so the fields are copied and dropped with it.
type Unknown struct {
	// A handle is one word, and keeps the struct comparable.
	object unique.Handle[string]
}

// Names lists the fields, sorted.
func (u Unknown) Names() []string { return slices.Sorted(maps.Keys(u.fields())) }

type object map[string]json.RawMessage

func (u Unknown) fields() object {
	fields := object{}
	if u != (Unknown{}) {
		_ = json.Unmarshal([]byte(u.object.Value()), &fields) // cannot fail: collectStruct wrote this JSON
	}
	return fields
}

// Marshal encodes a record, with its unknown fields at every level.
func Marshal[T any](record T) ([]byte, error) {
	encoded, err := json.Marshal(&record)
	if err != nil {
		return nil, err
	}
	return merge(encoded, reflect.ValueOf(&record))
}

// Unmarshal decodes a record, and keeps its unknown fields at every level.
func Unmarshal[T any](encoded []byte) (record T, _ error) {
	// Nearly every record has no unknown field, and needs only this one pass.
	if decodeStrictly(encoded, &record) {
		return record, nil
	}
	record = *new(T)
	if err := json.Unmarshal(encoded, &record); err != nil {
		return record, err
	}
	err := collect(encoded, reflect.ValueOf(&record))
	return record, err
}

// collect fills in each Unknown within a value that was decoded from encoded.
func collect(encoded json.RawMessage, value reflect.Value) error {
	switch value.Kind() {
	case reflect.Pointer:
		return collect(encoded, value.Elem())
	case reflect.Slice:
		var items []json.RawMessage
		if err := json.Unmarshal(encoded, &items); err != nil {
			return err
		}
		for i := range min(len(items), value.Len()) {
			if err := collect(items[i], value.Index(i)); err != nil {
				return err
			}
		}
	case reflect.Struct:
		return collectStruct(encoded, value)
	}
	return nil
}

func collectStruct(encoded json.RawMessage, value reflect.Value) error {
	layout := layoutOf(value.Type())
	if layout.unknown == nil {
		return nil
	}
	var fields object
	if err := json.Unmarshal(encoded, &fields); err != nil {
		return err
	}
	for name, content := range fields {
		declared := layout.field(name)
		if declared == nil {
			continue
		}
		delete(fields, name)
		if !declared.nested {
			continue
		}
		if err := collect(content, value.FieldByIndex(declared.index)); err != nil {
			return err
		}
	}
	if len(fields) == 0 {
		return nil
	}
	rest, err := json.Marshal(fields)
	if err != nil {
		return err
	}
	value.FieldByIndex(layout.unknown).Set(reflect.ValueOf(Unknown{unique.Make(string(rest))}))
	return nil
}

// merge adds each Unknown within a value to the value's encoding.
func merge(encoded json.RawMessage, value reflect.Value) (_ json.RawMessage, err error) {
	if !hasUnknown(value) {
		return encoded, nil
	}
	switch value.Kind() {
	case reflect.Pointer:
		return merge(encoded, value.Elem())
	case reflect.Slice:
		var items []json.RawMessage
		if err := json.Unmarshal(encoded, &items); err != nil {
			return nil, err
		}
		for i := range items {
			if items[i], err = merge(items[i], value.Index(i)); err != nil {
				return nil, err
			}
		}
		return json.Marshal(items)
	default:
		return mergeStruct(encoded, value)
	}
}

func mergeStruct(encoded json.RawMessage, value reflect.Value) (_ json.RawMessage, err error) {
	layout := layoutOf(value.Type())
	unknown, _ := reflect.TypeAssert[Unknown](value.FieldByIndex(layout.unknown))
	fields := unknown.fields()
	if err := json.Unmarshal(encoded, &fields); err != nil {
		return nil, err
	}
	for _, declared := range layout.fields {
		content, present := fields[declared.name]
		if !present || !declared.nested {
			continue
		}
		if fields[declared.name], err = merge(content, value.FieldByIndex(declared.index)); err != nil {
			return nil, err
		}
	}
	return json.Marshal(fields)
}

func hasUnknown(value reflect.Value) bool {
	switch value.Kind() {
	case reflect.Pointer:
		return hasUnknown(value.Elem())
	case reflect.Slice:
		for i := range value.Len() {
			if hasUnknown(value.Index(i)) {
				return true
			}
		}
	case reflect.Struct:
		layout := layoutOf(value.Type())
		if layout.unknown == nil {
			return false
		}
		return !value.FieldByIndex(layout.unknown).IsZero() || slices.ContainsFunc(layout.fields, func(f field) bool {
			return f.nested && hasUnknown(value.FieldByIndex(f.index))
		})
	}
	return false
}
