package brand

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"image"
	_ "image/gif" // these three register their decoders
	_ "image/jpeg"
	_ "image/png"
	"io"
	"net/http"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/gatehouse/gatehouse/internal/text"
)

const (
	maxLogoSide  = 4096
	svgNamespace = "http://www.w3.org/2000/svg"
)

var (
	errNoImage       = errors.New("it is not an SVG, PNG, JPEG, GIF or WebP image")
	declaredEncoding = regexp.MustCompile(`^<\?xml [^>]*encoding=["']([^"']+)`)
)

// A Logo is an image file.
type Logo struct {
	Content     []byte
	ContentType string
}

// ReadLogo goes by a file's content, whatever its name.
func ReadLogo(path string) (Logo, error) {
	if strings.Contains(path, "://") {
		return Logo{}, fmt.Errorf("%s: name a file, since the pages load nothing from other sites", path)
	}
	content, err := text.ReadBytes(path)
	if err != nil {
		return Logo{}, err
	}
	logo := Logo{Content: content, ContentType: http.DetectContentType(content)}
	switch logo.ContentType {
	case "image/png", "image/jpeg", "image/gif":
		err = checkRaster(content)
	case "image/webp":
		// There is no decoder at hand, but the header holds the length.
		if int64(binary.LittleEndian.Uint32(content[4:]))+8 > int64(len(content)) {
			err = errors.New("the image is cut short")
		}
	default:
		logo.ContentType, err = "image/svg+xml", checkSVG(content)
	}
	if err != nil {
		return Logo{}, fmt.Errorf("%s: %w", path, err)
	}
	return logo, nil
}

func checkRaster(content []byte) error {
	size, _, err := image.DecodeConfig(bytes.NewReader(content))
	if err == nil && max(size.Width, size.Height) > maxLogoSide {
		return fmt.Errorf("it has %d by %d pixels; the most is %d a side", size.Width, size.Height, maxLogoSide)
	}
	if _, _, err := image.Decode(bytes.NewReader(content)); err != nil {
		return fmt.Errorf("the image is damaged: %w", err)
	}
	return nil
}

func checkSVG(content []byte) error {
	source, err := text.Decode(content)
	if declared := declaredEncoding.FindSubmatch(content); err != nil && declared != nil {
		if codePage, unknown := htmlindex.Get(string(declared[1])); unknown == nil {
			decoded, _ := codePage.NewDecoder().Bytes(content) // what it cannot read, Decode refuses
			source, err = text.Decode(decoded)
		}
	}
	if !strings.Contains(source, "<svg") && (err == nil || !bytes.Contains(content, []byte("<svg"))) {
		return errNoImage
	}
	if err != nil {
		return err
	}
	// Browsers draw nothing if anything comes before the declaration.
	if strings.Index(source, "<?xml ") > 0 {
		return errors.New("the SVG is damaged: <?xml must be the very first thing in it")
	}
	decoder := xml.NewDecoder(strings.NewReader(source))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	var root struct{ XMLName xml.Name }
	if err := decoder.Decode(&root); err != nil {
		return fmt.Errorf("the SVG is damaged: %w", err)
	}
	if root.XMLName != (xml.Name{Space: svgNamespace, Local: "svg"}) {
		return fmt.Errorf("browsers draw an SVG file only if it begins with <svg xmlns=%q>", svgNamespace)
	}
	return nil
}
