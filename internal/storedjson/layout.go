package storedjson

import (
	"cmp"
	"reflect"
	"strings"
	"sync"
)

// A layout says how a struct's fields appear in JSON.
type layout struct {
	// unknown is the index of the Unknown field. It is nil in a struct that is no record, such as a time.
	unknown []int
	fields  []field
}

type field struct {
	name  string
	index []int
	// nested says that the field holds records: one, a pointer to one, or a slice of them.
	nested bool
}

var layouts sync.Map // from reflect.Type to *layout

func layoutOf(structType reflect.Type) *layout {
	cached, _ := layouts.Load(structType)
	if found, ok := cached.(*layout); ok {
		return found
	}
	built := &layout{unknown: unknownIndex(structType)}
	for _, f := range reflect.VisibleFields(structType) {
		tag := f.Tag.Get("json")
		if !f.IsExported() || tag == "-" || (f.Anonymous && tag == "") {
			continue
		}
		name, _, _ := strings.Cut(tag, ",")
		built.fields = append(built.fields, field{name: cmp.Or(name, f.Name), index: f.Index, nested: holdsRecords(f.Type)})
	}
	layouts.Store(structType, built)
	return built
}

// field ignores case, as encoding/json does. It returns nil for an unknown name.
func (l *layout) field(name string) *field {
	for i := range l.fields {
		if strings.EqualFold(l.fields[i].name, name) {
			return &l.fields[i]
		}
	}
	return nil
}

func unknownIndex(structType reflect.Type) []int {
	for f := range structType.Fields() {
		if f.Type == reflect.TypeFor[Unknown]() {
			return f.Index
		}
	}
	return nil
}

func holdsRecords(t reflect.Type) bool {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	return t.Kind() == reflect.Struct && unknownIndex(t) != nil
}
