// Package version gives Gatehouse's own version, in its own binary and in any Caddy build.
package version

import (
	"runtime/debug"
	"slices"
)

const (
	modulePath = "github.com/gatehouse/gatehouse"
	// unversioned is Go's word for a build from a folder.
	unversioned = "(devel)"
)

// override is for a build that Go cannot name, such as one from a source archive:
//
//	-ldflags '-X github.com/gatehouse/gatehouse/internal/version.override=v1.2.3'
var override string

// String returns a version such as v1.2.3, or "(devel)".
func String() string {
	if override != "" {
		return override
	}
	build, ok := debug.ReadBuildInfo()
	if !ok {
		return unversioned
	}
	return in(build)
}

func in(build *debug.BuildInfo) string {
	modules := append([]*debug.Module{&build.Main}, build.Deps...)
	i := slices.IndexFunc(modules, func(m *debug.Module) bool { return m.Path == modulePath })
	if i < 0 {
		return unversioned
	}
	module := modules[i]
	if module.Replace != nil {
		module = module.Replace
	}
	if module.Version == "" {
		return unversioned
	}
	return module.Version
}
