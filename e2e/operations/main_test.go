// Package operations tests what an operator uses: the admin pages, themes, the audit log, monitoring and the demo.
package operations

import (
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
