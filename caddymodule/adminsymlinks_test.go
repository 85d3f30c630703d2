//go:build unix

package caddymodule

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestALinkToAnotherUsersFileIsNotFollowed(t *testing.T) {
	link := filepath.Join(t.TempDir(), "link")
	err := os.Symlink("/", link)
	if err == nil && os.Getuid() == 0 {
		err = os.Lchown(link, 1, 1)
	}
	if err != nil {
		t.Fatal(err)
	}
	if path, err := followSocket(link); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %q, %v", path, err)
	}
}

func TestPublishingDropsTheLinksOfStoppedGateways(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("XDG_DATA_HOME", dir)
	for _, path := range []string{filepath.Join(dir, "gone"), dir, dir} {
		if err := symlinkSocket(path); err != nil {
			t.Fatal(err)
		}
	}
	if links := socketSymlinks(); len(links) != 1 || realPath(links[0]) != realPath(dir) {
		t.Errorf("got %q", links)
	}
}

func TestWithNoHomeNothingIsPublished(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("XDG_DATA_HOME", "data")
	if err := symlinkSocket("/"); err == nil {
		t.Error("a symlink was made under the working folder")
	}
}
