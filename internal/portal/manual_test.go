package portal

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/errcode"
)

func TestTheManualGivesEachErrorCodeItsStatus(t *testing.T) {
	t.Parallel()
	var messages map[string]string
	if err := json.Unmarshal(sure(os.ReadFile("../text/catalogues/en/pages.json")), &messages); err != nil {
		t.Fatal(err)
	}
	manual := sure(os.ReadFile("../../docs/api.md"))
	for key := range messages {
		code, isError := strings.CutPrefix(key, "error.")
		status := StatusOf(errcode.Code(code))
		if row := fmt.Sprintf("\n\\| %d \\| [^|]*`%s`", status, code); isError && code != "Unknown" && !regexp.MustCompile(row).Match(manual) {
			t.Errorf("docs/api.md has no row for %d %s", status, code)
		}
	}
}
