package text

import (
	"slices"
	"testing"

	"golang.org/x/text/language"
)

func TestEveryBuiltInLanguageHasEveryMessageWithItsPlaceholders(t *testing.T) {
	translations, err := Load()
	if err != nil {
		t.Fatal(err)
	}
	placeholders := func(message string) []string {
		return slices.Compact(slices.Sorted(slices.Values(placeholder.FindAllString(message, -1))))
	}
	english := translations.own[language.English]
	for _, tag := range []language.Tag{language.German, language.French, language.Spanish} {
		translated := translations.own[tag]
		for key, message := range english {
			if translated[key] == "" {
				t.Errorf("catalogues/%s lacks %s", tag, key)
			} else if got, want := placeholders(translated[key]), placeholders(message); !slices.Equal(got, want) {
				t.Errorf("%s in %s has %v, and in English %v", key, tag, got, want)
			}
		}
		for key := range translated {
			if _, known := english[key]; !known {
				t.Errorf("catalogues/%s has %s, which English has not", tag, key)
			}
		}
	}
}
