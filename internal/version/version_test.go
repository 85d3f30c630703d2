package version

import (
	"runtime/debug"
	"testing"
)

func TestTheVersionComesFromTheBuild(t *testing.T) {
	asDependency := func(ours debug.Module) debug.BuildInfo {
		return debug.BuildInfo{Main: debug.Module{Path: "caddy", Version: "v9.0.0"}, Deps: []*debug.Module{{Path: "other", Version: "v8.0.0"}, &ours}}
	}
	for name, c := range map[string]struct {
		build debug.BuildInfo
		want  string
	}{
		"its own binary":        {debug.BuildInfo{Main: debug.Module{Path: modulePath, Version: "v1.2.3"}}, "v1.2.3"},
		"xcaddy":                {asDependency(debug.Module{Path: modulePath, Version: "v1.2.3"}), "v1.2.3"},
		"xcaddy, with a fork":   {asDependency(debug.Module{Path: modulePath, Version: "v1.2.3", Replace: &debug.Module{Version: "v1.2.4"}}), "v1.2.4"},
		"xcaddy, with a folder": {asDependency(debug.Module{Path: modulePath, Version: "v0.0.0", Replace: &debug.Module{Path: "/src"}}), "(devel)"},
		"absent":                {debug.BuildInfo{}, "(devel)"},
	} {
		if got := in(&c.build); got != c.want {
			t.Errorf("%s: got %s; want %s", name, got, c.want)
		}
	}
}

func TestTheOverrideComesFirst(t *testing.T) {
	override = "v4.5.6"
	defer func() { override = "" }()
	if got := String(); got != "v4.5.6" {
		t.Error(got)
	}
}
