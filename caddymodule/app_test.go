package caddymodule

import (
	"testing"

	"go.uber.org/zap"
	observed "go.uber.org/zap/zaptest/observer"
)

func TestStartingWithoutTheDirectiveWarns(t *testing.T) {
	for handlers, want := range []int{1, 0} {
		core, log := observed.New(zap.WarnLevel)
		app := &App{Config: Config{URL: "https://app.example.com", DataDir: t.TempDir()}, logger: zap.New(core), markStartDone: func() {}}
		for range handlers {
			app.onStart = append(app.onStart, func(*runtime) {})
		}
		var err error
		if app.settings, err = app.resolve(); err != nil {
			t.Fatal(err)
		}
		if err := app.Start(); err != nil {
			t.Fatal(err)
		}
		if err := app.Cleanup(); err != nil {
			t.Error(err)
		}
		if got := log.FilterMessageSnippet("nothing is protected").Len(); got != want {
			t.Errorf("with %d handlers: %d warnings", handlers, got)
		}
	}
}
