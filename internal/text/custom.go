package text

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/language"
)

// customPrefix starts the keys that operators make up for their own templates.
const customPrefix = "custom."

var placeholder = regexp.MustCompile(`\{[^{}]*\}|[{}]`)

// AddFolder adds an operator's catalogues, one LANGUAGE.json each, over the
// built-in ones. Call it before the translations are in use.
func (l *Translations) AddFolder(folder, siteName string) error {
	paths, err := ListFolder(folder)
	if err != nil {
		return err
	}
	seen := map[language.Tag]string{}
	for _, path := range paths {
		name, isJSON := strings.CutSuffix(strings.ToLower(filepath.Base(path)), ".json")
		tag, err := language.Parse(name)
		if !isJSON || err != nil || tag.IsRoot() {
			return fmt.Errorf("%s: a catalogue is named after its language, like it.json or pt-BR.json", path)
		}
		if other, twice := seen[tag]; twice {
			return fmt.Errorf("%s: %s is for the same language", path, other)
		}
		seen[tag] = path
		content, err := ReadFile(path)
		if err != nil {
			return err
		}
		messages, err := l.parse(content, siteName)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		l.add(tag, messages)
	}
	l.index()
	return nil
}

// parse reads token by token, to name lines and to notice a key that comes twice.
func (l *Translations) parse(content, siteName string) (map[string]string, error) {
	const shape = `a catalogue is one JSON object, like {"login.title": "Welcome"}`
	if err := json.Unmarshal([]byte(content), new(json.RawMessage)); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			err = fmt.Errorf("line %d: %w", LineAt(content, max(int(syntax.Offset)-1, 0)), err)
		}
		return nil, fmt.Errorf("%w; %s", err, shape)
	}
	decoder := json.NewDecoder(strings.NewReader(content))
	messages := map[string]string{}
	if opening, _ := decoder.Token(); opening != json.Delim('{') {
		return nil, errors.New(shape)
	}
	for decoder.More() {
		key, _ := nextString(decoder) // valid JSON has no other kind of key
		message, err := nextString(decoder)
		if _, twice := messages[key]; twice {
			err = errors.New("it is there twice")
		} else if err == nil {
			err = l.check(key, message)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %q: %w", LineAt(content, int(decoder.InputOffset())), key, err)
		}
		messages[key] = strings.ReplaceAll(message, "{site}", siteName)
	}
	return messages, nil
}

func nextString(decoder *json.Decoder) (string, error) {
	token, err := decoder.Token()
	value, isString := token.(string)
	if err != nil || !isString {
		return "", errors.New("a message is a string, not null or a number, and keys are not nested")
	}
	return value, nil
}

func (l *Translations) check(key, message string) error {
	english, known := l.catalogues[0].messages[key]
	switch {
	case strings.ContainsFunc(message, unicode.IsControl):
		return errors.New("a message is one line, with no tab or other control character")
	case strings.HasPrefix(key, customPrefix):
		return nil
	case !known:
		return fmt.Errorf("there is no such message; keys of your own start with %q", customPrefix)
	case strings.TrimSpace(message) == "" && english != "":
		return errors.New("it is empty; leave the key out to keep the built-in message")
	}
	allowed := slices.Compact(slices.Sorted(slices.Values(append(placeholder.FindAllString(english, -1), "{site}"))))
	for _, used := range placeholder.FindAllString(message, -1) {
		if !slices.Contains(allowed, used) {
			return fmt.Errorf("%s would not be filled in; this message can use %s", used, strings.Join(allowed, " "))
		}
	}
	return nil
}
