package routing

import (
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
)

// A definition is how the vars and map handlers define a placeholder.
type definition struct {
	// sources are the inputs of the maps that set it, and values are what it can be set to.
	sources, values []string
	// defaultsToEmpty says that a map gives "" for every input that it does not list.
	defaultsToEmpty bool
}

func definitionOf(name string, handlers ...*handler) (d definition) {
	for _, h := range handlers {
		switch m := h.module.(type) {
		case *caddyhttp.VarsMiddleware:
			if variable, isVariable := strings.CutPrefix(name, variablePlaceholders); isVariable && (*m)[variable] != nil {
				d.values = append(d.values, caddy.ToString((*m)[variable]))
			}
		case *maphandler.Handler:
			i := slices.Index(m.Destinations, name)
			if i < 0 {
				continue
			}
			d.sources = append(d.sources, m.Source)
			for _, mapping := range m.Mappings {
				if mapping.Outputs[i] != nil {
					d.values = append(d.values, caddy.ToString(mapping.Outputs[i]))
				}
			}
			if i < len(m.Defaults) {
				d.values = append(d.values, m.Defaults[i])
				d.defaultsToEmpty = d.defaultsToEmpty || m.Defaults[i] == ""
			}
		}
	}
	return d
}

// inputsOf returns every placeholder that the named one depends on, directly or not.
func inputsOf(name string, handlers []*handler) []string {
	return reachedFrom(name, func(name string) []string {
		d := definitionOf(name, handlers...)
		return slices.Concat(d.sources, d.values)
	})[1:]
}

// fullDefinitionOf is like definitionOf, but also includes the values of the placeholders that occur in those values.
func fullDefinitionOf(name string, handlers []*handler) (full definition) {
	reachedFrom(name, func(name string) []string {
		d := definitionOf(name, handlers...)
		full.values = append(full.values, d.values...)
		full.defaultsToEmpty = full.defaultsToEmpty || d.defaultsToEmpty
		return d.values
	})
	return full
}

// reachedFrom returns a placeholder, those in its texts, those in theirs, and so on.
func reachedFrom(name string, textsOf func(name string) []string) []string {
	names := []string{name}
	for i := 0; i < len(names); i++ {
		names = union(names, Placeholders(strings.Join(textsOf(names[i]), " "))...)
	}
	return names
}
