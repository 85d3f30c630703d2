package command

import (
	"fmt"
	"os"
	"strings"
)

// loadEnvFile sets the variables that are not set yet. It reads a file as "caddy run --envfile" does, whose reader is not exported.
func loadEnvFile(path string) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	values, err := parseEnv(string(content))
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for name, value := range values {
		if _, set := os.LookupEnv(name); set {
			continue
		}
		if err := os.Setenv(name, value); err != nil {
			return fmt.Errorf("%s: %s: %w", path, name, err)
		}
	}
	return nil
}

func parseEnv(content string) (map[string]string, error) {
	values := map[string]string{}
	lines := strings.Split(strings.ReplaceAll(content, "\r\n", "\n"), "\n")
	for i := 0; i < len(lines); i++ {
		line := strings.TrimSpace(lines[i])
		if line == "" || line[0] == '#' {
			continue
		}
		name, value, found := strings.Cut(strings.TrimPrefix(line, "export "), "=")
		if !found || name == "" || strings.Contains(name, " ") || strings.TrimLeft(value, " \t") != value {
			return nil, fmt.Errorf("line %d is not NAME=VALUE", i+1)
		}
		value, _, _ = strings.Cut(value, "#") // inside quotes too
		value = strings.TrimRight(value, " \t")
		if value != "" && strings.Contains(`"'`, value[:1]) {
			quote, first := value[:1], i
			for i+1 < len(lines) && (!strings.HasSuffix(line, quote) || strings.HasSuffix(line, `\`+quote)) {
				i++
				line = lines[i]
				value += "\n" + line
			}
			if i > first {
				value = strings.ReplaceAll(value, `\`+quote, quote)
			}
			value = strings.TrimSuffix(value[1:], quote)
		}
		values[name] = value
	}
	return values, nil
}
