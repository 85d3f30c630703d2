// Package text holds every string that people read, in catalogues by language.
package text

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"strings"
)

//go:embed catalogues
var builtIn embed.FS

// A Catalogue holds the messages of one language, by key. A message may hold
// {names} for the values that it is given.
type Catalogue struct {
	// Language is a BCP 47 tag.
	Language string
	messages map[string]string
}

// Get returns a message, filled in from pairs of names and values. Values are
// never searched for names in turn.
func (c *Catalogue) Get(key string, namesAndValues ...string) string {
	message, ok := c.messages[key]
	if !ok {
		return key
	}
	pairs := make([]string, 0, len(namesAndValues))
	for i := 0; i+1 < len(namesAndValues); i += 2 {
		pairs = append(pairs, "{"+namesAndValues[i]+"}", namesAndValues[i+1])
	}
	return strings.NewReplacer(pairs...).Replace(message)
}

// Has reports whether there is a message for a key.
func (c *Catalogue) Has(key string) bool {
	_, ok := c.messages[key]
	return ok
}

// A Library holds the catalogues.
type Library struct {
	english *Catalogue
}

// Load reads the catalogues.
func Load() (*Library, error) {
	files, err := fs.Glob(builtIn, "catalogues/en/*.json")
	if err != nil {
		return nil, err
	}
	english := &Catalogue{Language: "en"}
	for _, file := range files {
		content, err := builtIn.ReadFile(file)
		if err != nil {
			return nil, err
		}
		if err := json.Unmarshal(content, &english.messages); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	return &Library{english: english}, nil
}

// For returns the catalogue for an Accept-Language value.
func (l *Library) For(string) *Catalogue { return l.english }
