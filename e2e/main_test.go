// Package e2e tests the built binary against real servers and browsers.
package e2e

import (
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
