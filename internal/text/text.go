// Package text holds every string that people read, in catalogues by language.
package text

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/language"
)

//go:embed catalogues
var builtIn embed.FS

// A Catalogue holds the messages of one language, by key. A message may hold
// {names} for the values that it is given.
type Catalogue struct {
	// Language is a BCP 47 tag.
	Language string
	// Direction is ltr or rtl.
	Direction string
	messages  map[string]string
}

// Get returns a message, with its placeholders filled in from pairs of names and values.
// Placeholders inside a value are left as they are.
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

// Translations holds the catalogue of every language.
type Translations struct {
	// own holds each language's own messages, without those from its fallback languages.
	own map[language.Tag]map[string]string
	// tags and catalogues are in the matcher's order, which begins with English.
	tags       []language.Tag
	catalogues []*Catalogue
	matcher    language.Matcher
}

// Load reads the built-in catalogues.
func Load() (*Translations, error) {
	files, err := fs.Glob(builtIn, "catalogues/*/*.json")
	if err != nil {
		return nil, err
	}
	translations := &Translations{own: map[language.Tag]map[string]string{}}
	for _, file := range files {
		content, err := builtIn.ReadFile(file)
		if err != nil {
			return nil, err
		}
		var messages map[string]string
		if err := json.Unmarshal(content, &messages); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		translations.add(language.Make(path.Base(path.Dir(file))), messages)
	}
	translations.index()
	return translations, nil
}

func (l *Translations) add(tag language.Tag, messages map[string]string) {
	if l.own[tag] == nil {
		l.own[tag] = map[string]string{}
	}
	maps.Copy(l.own[tag], messages)
}

// index fills each catalogue's gaps: those of de-CH from de, and then from English.
func (l *Translations) index() {
	others := slices.SortedFunc(maps.Keys(l.own), func(a, b language.Tag) int { return strings.Compare(a.String(), b.String()) })
	l.tags = append([]language.Tag{language.English}, slices.DeleteFunc(others, func(tag language.Tag) bool { return tag == language.English })...)
	l.catalogues = nil
	l.matcher = language.NewMatcher(l.tags)
	for _, tag := range l.tags {
		catalogue := &Catalogue{Language: tag.String(), Direction: directionOf(tag), messages: map[string]string{}}
		for _, source := range append(fallbacksOf(tag), tag) {
			maps.Copy(catalogue.messages, l.own[source])
		}
		l.catalogues = append(l.catalogues, catalogue)
	}
}

func fallbacksOf(tag language.Tag) []language.Tag {
	if parent := tag.Parent(); !parent.IsRoot() {
		return append(fallbacksOf(parent), parent)
	}
	return []language.Tag{language.English}
}

func directionOf(tag language.Tag) string {
	if script, _ := tag.Script(); slices.Contains([]string{"Arab", "Hebr", "Thaa", "Syrc", "Nkoo", "Adlm"}, script.String()) {
		return "rtl"
	}
	return "ltr"
}

// maxAcceptLanguage is room for some twenty languages.
const maxAcceptLanguage = 256

// For returns the catalogue for an Accept-Language value: the first language in
// it that there is one for, or else English.
func (l *Translations) For(acceptLanguage string) *Catalogue {
	if len(acceptLanguage) > maxAcceptLanguage {
		acceptLanguage = acceptLanguage[:max(strings.LastIndexByte(acceptLanguage[:maxAcceptLanguage], ','), 0)]
	}
	wanted, _, _ := language.ParseAcceptLanguage(acceptLanguage) // none, if it is malformed
	for _, tag := range wanted {
		// The matcher also offers other languages that such a reader may know. The reader's own next choice is better than those.
		if _, i, confidence := l.matcher.Match(tag); confidence >= language.High && baseOf(l.tags[i]) == baseOf(tag) {
			return l.catalogues[i]
		}
	}
	return l.catalogues[0]
}

func baseOf(tag language.Tag) language.Base {
	base, _ := tag.Base()
	return base
}
