package boltdb

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// childEnv is set in a child process, which runs in the data folder that it works on.
const childEnv = "GATEHOUSE_TEST_CHILD"

// runAsChild runs the calling test again in a process of its own.
func runAsChild(t *testing.T, folder string) (output string, _ error) {
	self, err := os.Executable()
	must(t, err)
	child := exec.CommandContext(t.Context(), self, "-test.run=^"+t.Name()+"$")
	child.Dir, child.Env = folder, append(os.Environ(), childEnv+"=1")
	printed, err := child.CombinedOutput()
	return string(printed), err
}

func TestAMigrationThatIsKilledIsFinishedByTheNextStart(t *testing.T) {
	if os.Getenv(childEnv) != "" {
		_, err := migrateWith(nextRelease(func() error { return syscall.Kill(os.Getpid(), syscall.SIGKILL) }), ".")
		t.Fatalf("the process survived: %v", err)
	}
	folder := stamped(t, "1")
	if output, err := runAsChild(t, folder); fmt.Sprint(err) != "signal: killed" {
		t.Fatalf("%v: %s", err, output)
	}
	expectFile(t, folder, FileName, "2", "x")

	_, err := migrateWith(nextRelease(carryOn), folder)
	must(t, err)
	expectFile(t, folder, FileName, "3 oldest 2", "3x")
	expectFile(t, folder, "gatehouse.db.format1", "1", "x")
	expectFile(t, folder, "gatehouse.db.format2", "2", "x")
}

func TestWithoutRoomForTheCopyNothingChanges(t *testing.T) {
	if os.Getenv(childEnv) != "" {
		limit := uint64(3 * pageSize)
		must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: limit, Max: limit}))
		_, err := OpenAndMigrate(".")
		fmt.Println(err)
		return
	}
	folder := stamped(t, "1")
	before := contentOf(t, folder)
	output, err := runAsChild(t, folder)
	if err != nil || !strings.Contains(output, "file too large") || !strings.Contains(output, "make room for a second copy") {
		t.Fatalf("%v: %s", err, output)
	}
	if !bytes.Equal(contentOf(t, folder), before) {
		t.Error("the file changed")
	}
	expectFolder(t, folder, FileName)
}

func TestTheCopyIsPrivateAndHasTheFilesOwner(t *testing.T) {
	folder, owner := stamped(t, "1"), os.Geteuid()
	if owner == 0 {
		owner = 65534
		must(t, os.Chown(filepath.Join(folder, FileName), owner, owner))
	}
	result, err := migrateWith(migrations, folder)
	must(t, err)
	var copied syscall.Stat_t
	must(t, syscall.Stat(result.CopyPath, &copied))
	if int(copied.Uid) != owner || copied.Mode&0o777 != 0o600 {
		t.Errorf("the copy has the owner %d and the mode %o", copied.Uid, copied.Mode&0o777)
	}
}
