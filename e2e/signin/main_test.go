// Package signin tests signing in to the built binary: with a password, through a provider, and as the first admin.
package signin

import (
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
