package caddymodule

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
)

// A settingParser reads one setting of a Caddyfile block. The dispenser is at the setting's name.
type settingParser func(*caddyfile.Dispenser) error

// A block maps the name of each setting that a Caddyfile block accepts to its parser.
type block map[string]settingParser

// read parses the block that follows, if any. It records each setting's file and line in lines, under prefix plus the setting's name.
func (b block) read(d *caddyfile.Dispenser, lines map[string]string, prefix string) error {
	for nesting := d.Nesting(); d.NextBlock(nesting); {
		name := d.Val()
		readLine, known := b[name]
		if !known {
			return d.Errf("there is no setting %q here; choose from %s", name, strings.Join(slices.Sorted(maps.Keys(b)), ", "))
		}
		noteLine(d, lines, prefix+name)
		if err := readLine(d); err != nil {
			return err
		}
	}
	return nil
}

func noteLine(d *caddyfile.Dispenser, lines map[string]string, setting string) {
	lines[setting] = fmt.Sprintf("%s:%d", d.File(), d.Line())
}

// once rejects a second line of the same name, which would silently replace the first.
func once(readLine settingParser) settingParser {
	seen := false
	return func(d *caddyfile.Dispenser) error {
		if seen {
			return d.Errf("%s is given twice; keep one line", d.Val())
		}
		seen = true
		return readLine(d)
	}
}

// oneValue reads a setting with one value. A missing value counts as empty, because that is what an unset {$NAME} leaves.
func oneValue(target *string) settingParser {
	return once(func(d *caddyfile.Dispenser) error {
		name, values := d.Val(), d.RemainingArgs()
		if len(values) > 1 {
			return d.Errf("%s takes one value; put quotes around one with spaces", name)
		}
		*target = strings.Join(values, "")
		return nil
	})
}

func manyValues(target *[]string) settingParser {
	return func(d *caddyfile.Dispenser) error {
		name, values := d.Val(), d.RemainingArgs()
		if len(values) == 0 {
			return d.Errf("%s needs one value or more", name)
		}
		*target = append(*target, values...)
		return nil
	}
}

func noValue(target *bool) settingParser {
	return func(d *caddyfile.Dispenser) error {
		if name := d.Val(); d.NextArg() {
			return d.Errf("%s takes no value; remove the line to turn it off", name)
		}
		*target = true
		return nil
	}
}

func parsedValue[T any](target *T, example string, parse func(string) (T, error)) settingParser {
	var typed string
	readText := oneValue(&typed)
	return func(d *caddyfile.Dispenser) (err error) {
		name := d.Val()
		if err := readText(d); err != nil {
			return err
		}
		if *target, err = parse(typed); err != nil {
			return d.Errf("%s: %q is not %s", name, typed, example)
		}
		return nil
	}
}

func durationValue(target *caddy.Duration) settingParser {
	return parsedValue(target, "a length of time like 30m, 12h or 7d", func(typed string) (caddy.Duration, error) {
		duration, err := caddy.ParseDuration(typed)
		if err == nil && duration <= 0 {
			err = strconv.ErrRange
		}
		return caddy.Duration(duration), err
	})
}
