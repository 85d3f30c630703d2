// Package brand reads an operator's accent colour and logo.
package brand

import (
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

// A Colour is red, green and blue in sRGB.
type Colour [3]uint8

var (
	black = Colour{0, 0, 0}
	white = Colour{255, 255, 255}
	// These are the backgrounds in pages.css on which a link is hardest to read.
	lightBackground = Colour{0xf0, 0xf2, 0xf5}
	darkBackground  = Colour{0x23, 0x27, 0x30}
)

const (
	// textContrast is what WCAG level AA asks of text.
	textContrast = 4.5
	// buttonContrast keeps a dark accent from vanishing into the dark scheme.
	buttonContrast = 2
)

// ParseColour reads three or six hex digits. The # is optional, since it starts a comment in a Caddyfile.
func ParseColour(typed string) (Colour, error) {
	digits := strings.TrimPrefix(strings.TrimSpace(typed), "#")
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	parts, err := hex.DecodeString(digits)
	if err != nil || len(parts) != len(Colour{}) {
		return Colour{}, fmt.Errorf(`%q is not a colour like "#0b7285"`, typed)
	}
	return Colour(parts), nil
}

func (c Colour) String() string { return "#" + hex.EncodeToString(c[:]) }

// Ink returns the colour for text on this one: white where that can be read, or else black.
func (c Colour) Ink() Colour {
	if contrast(c, white) >= textContrast {
		return white
	}
	return black
}

// Theme returns the CSS that makes this the accent, shaded as far as each scheme needs to stay readable.
func (c Colour) Theme() string {
	const variables = ":root { --accent: %s; --on-accent: %s; --link: %s; }"
	dark := c.shaded(white, darkBackground, buttonContrast)
	return fmt.Sprintf(variables+"\n@media (prefers-color-scheme: dark) { "+variables+" }\n",
		c, c.Ink(), c.shaded(black, lightBackground, textContrast),
		dark, dark.Ink(), c.shaded(white, darkBackground, textContrast))
}

// shaded moves towards another colour until it stands out from the background.
func (c Colour) shaded(towards, background Colour, want float64) Colour {
	const steps = 50
	mixed := c
	for step := 1; step <= steps && contrast(mixed, background) < want; step++ {
		for i := range mixed {
			mixed[i] = uint8((int(c[i])*(steps-step) + int(towards[i])*step) / steps) //nolint:gosec // a mean of two bytes
		}
	}
	return mixed
}

// contrast and luminance are as WCAG 2 defines them.
func contrast(a, b Colour) float64 {
	first, second := a.luminance()+0.05, b.luminance()+0.05
	return max(first/second, second/first)
}

func (c Colour) luminance() (sum float64) {
	for i, weight := range [...]float64{0.2126, 0.7152, 0.0722} {
		if channel := float64(c[i]) / 255; channel <= 0.04045 {
			sum += weight * channel / 12.92
		} else {
			sum += weight * math.Pow((channel+0.055)/1.055, 2.4)
		}
	}
	return sum
}
