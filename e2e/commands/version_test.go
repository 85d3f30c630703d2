package commands

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/formats"
)

func TestVersionGivesCaddysLineAndThenOurs(t *testing.T) {
	t.Parallel()
	g := harness.New(t, harness.Config{})
	caddysLine := g.Run("--version").OK().Stdout
	want := fmt.Sprintf(`^%sGatehouse (v\d\S+|\(devel\))\nStored format %d\n$`, regexp.QuoteMeta(caddysLine), formats.Accounts)
	if got := g.Run("version").OK().Stdout; !regexp.MustCompile(want).MatchString(got) {
		t.Errorf("got %q; want %q", got, want)
	}
}
