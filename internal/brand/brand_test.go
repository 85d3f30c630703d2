package brand

import (
	"bytes"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestParseColour(t *testing.T) {
	for typed, want := range map[string]string{
		"#0B7285": "#0b7285", "0b7285": "#0b7285", " #fa0 ": "#ffaa00",
		"": "", "teal": "", "#12345": "", "#11223344": "", "#fff;}": "", "##fff": "", "é1": "",
	} {
		if got, err := ParseColour(typed); (err != nil) != (want == "") || (err == nil && got.String() != want) {
			t.Errorf("%q: got %s, %v", typed, got, err)
		}
	}
}

func TestContrastMatchesWCAG(t *testing.T) {
	// #767676 is the lightest grey that passes on white.
	if passes, fails := contrast(Colour{0x76, 0x76, 0x76}, white), contrast(Colour{0x77, 0x77, 0x77}, white); passes < 4.5 || fails >= 4.5 {
		t.Errorf("got %f and %f", passes, fails)
	}
}

func TestEveryAccentIsReadableInBothSchemes(t *testing.T) {
	colours := regexp.MustCompile(`#[0-9a-f]{6}`)
	for n := range 8 * 8 * 8 {
		accent := Colour{uint8(n / 64 * 255 / 7), uint8(n / 8 % 8 * 255 / 7), uint8(n % 8 * 255 / 7)}
		var c []Colour // the accent, its ink and the link, first light and then dark
		for _, found := range colours.FindAllString(accent.Theme(), -1) {
			parsed, _ := ParseColour(found)
			c = append(c, parsed)
		}
		worst := min(contrast(c[0], c[1]), contrast(c[2], lightBackground), contrast(c[3], c[4]), contrast(c[5], darkBackground))
		if c[0] != accent || worst < 4.5 {
			t.Errorf("%s: a contrast of %.2f in %s", accent, worst, accent.Theme())
		}
	}
}

func pngOf(width int) string {
	var encoded bytes.Buffer
	_ = png.Encode(&encoded, image.NewGray(image.Rect(0, 0, width, 8)))
	return encoded.String()
}

func TestALogoIsJudgedByItsContent(t *testing.T) {
	const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"><rect width="1" height="1"/></svg>`
	path := filepath.Join(t.TempDir(), "logo.png")
	for content, want := range map[string]string{
		pngOf(8): "image/png",
		svg:      "image/svg+xml",
		"\ufeff<?xml version=\"1.0\" encoding=\"iso-8859-1\"?>\r\n<!-- drawn -->" + svg: "image/svg+xml",
		"RIFF\x08\x00\x00\x00WEBPVP8 ":    "image/webp",
		"RIFF\xff\x00\x00\x00WEBPVP8 ":    "cut short",
		pngOf(8)[:45]:                     "the image is damaged",
		pngOf(maxLogoSide + 1):            "4097 by 8 pixels",
		svg[:80]:                          "the SVG is damaged",
		"\n<?xml version=\"1.0\"?>" + svg: "very first thing",
		"<svg></svg>":                     "xmlns",
		"<html>" + svg + "</html>":        "xmlns",
		"<!-- \xa9 -->" + svg:             "save the file as UTF-8",
		`<?xml version="1.0" encoding="windows-1252"?>` + "<!-- \xa9 -->" + svg: "image/svg+xml",
		`<?xml version="1.0" encoding="utf-8"?>` + "<!-- \xa9 -->" + svg:        "save the file as UTF-8",
		"%PDF-1.7": "not an SVG, PNG",
		"":         "not an SVG, PNG",
	} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		logo, err := ReadLogo(path)
		if logo.ContentType != want && (err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), path)) {
			t.Errorf("%.40q: got %q and %v, want %s", content, logo.ContentType, err, want)
		}
	}
	for path, want := range map[string]string{"https://cdn.example/logo.png": "name a file", t.TempDir(): "not a file", path + "x": "no such file"} {
		if _, err := ReadLogo(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}
