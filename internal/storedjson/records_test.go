package storedjson_test

import (
	"encoding"
	"reflect"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// Whatever a store returns counts as stored, so a new kind of record is checked without being listed here.
func TestEveryStoredStructKeepsUnknownFields(t *testing.T) {
	checkStored(t, reflect.TypeFor[transfer.Record]())
	for _, store := range []reflect.Type{reflect.TypeFor[account.Tx](), reflect.TypeFor[session.Sessions]()} {
		for method := range store.Methods() {
			for result := range method.Type.Outs() {
				if result != reflect.TypeFor[error]() {
					checkStored(t, result)
				}
			}
		}
	}
}

func checkStored(t *testing.T, stored reflect.Type) {
	if !containsStruct(stored) {
		return
	}
	switch stored.Kind() {
	case reflect.Pointer, reflect.Slice:
		checkStored(t, stored.Elem())
	case reflect.Struct:
		found := false
		for _, field := range reflect.VisibleFields(stored) {
			switch tag := field.Tag.Get("json"); {
			case field.Type == reflect.TypeFor[storedjson.Unknown]():
				found = found || (len(field.Index) == 1 && field.IsExported() && tag == "-")
			case field.IsExported() && tag != "-" && (!field.Anonymous || tag != ""):
				checkStored(t, field.Type)
			}
		}
		if !found {
			t.Errorf("%s is stored, so it needs the field: Unknown storedjson.Unknown `json:\"-\"`", stored)
		}
	default:
		t.Errorf("storedjson cannot keep the unknown fields inside a %s; use a slice of structs", stored)
	}
}

// containsStruct reports whether a type can be encoded with a JSON object that has fixed fields.
func containsStruct(t reflect.Type) bool {
	if t.Implements(reflect.TypeFor[encoding.TextMarshaler]()) {
		return false
	}
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		return containsStruct(t.Elem())
	default:
		return t.Kind() == reflect.Struct || t.Kind() == reflect.Interface
	}
}
