package text

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileSize = 1 << 20

// ReadBytes reads a file that an operator has named.
func ReadBytes(path string) ([]byte, error) {
	// Opening a pipe would wait for ever.
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: it is not a file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(content) > maxFileSize {
		return nil, fmt.Errorf("%s: it is larger than 1 MB", path)
	}
	return content, err
}

// ReadFile reads an operator's text file, as Decode does.
func ReadFile(path string) (string, error) {
	content, err := ReadBytes(path)
	if err != nil {
		return "", err
	}
	decoded, err := Decode(content)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return decoded, nil
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Decode takes UTF-8, or UTF-16 with a byte-order mark, and any line ends. It
// refuses a code page, since which one it is could only be guessed.
func Decode(content []byte) (string, error) {
	content, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), content)
	if err != nil {
		return "", err
	}
	decoded := lineEnds.Replace(string(content))
	if bad := strings.IndexFunc(decoded, func(r rune) bool { return r == utf8.RuneError || r == 0 }); bad >= 0 {
		return "", fmt.Errorf("line %d is not text in UTF-8; save the file as UTF-8", LineAt(decoded, bad))
	}
	return decoded, nil
}

// LineAt returns the number of the line that holds a byte.
func LineAt(content string, offset int) int {
	return 1 + strings.Count(content[:min(offset, len(content))], "\n")
}

// ListFolder returns the paths in an operator's folder, without what editors,
// file managers and mounted volumes leave there.
func ListFolder(folder string) (paths []string, err error) {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		name := strings.ToLower(entry.Name())
		litter := strings.HasPrefix(name, ".") || strings.HasSuffix(name, "~") || strings.HasSuffix(name, ".md") ||
			strings.HasSuffix(name, ".bak") || name == "thumbs.db" || name == "desktop.ini" || name == "lost+found"
		if !litter {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	return paths, err
}
