package harness

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A driver is e2e/browser/driver.js with one browser, shared by the whole run.
type driver struct {
	stdin  io.WriteCloser
	stderr testserver.Output
	exited chan struct{}

	mu      sync.Mutex
	lastID  int
	waiting map[int]chan<- reply
}

type command struct {
	ID   int    `json:"id"`
	Name string `json:"name"`
	On   int    `json:"on"` // the device or tab
	Args []any  `json:"args"`
}

type reply struct {
	ID     int             `json:"id"`
	Result json.RawMessage `json:"result"`
	Error  string          `json:"error"`
}

var (
	driversMu sync.Mutex
	drivers   = map[Browser]*driver{}
)

func driverFor(t testing.TB, browser Browser) *driver {
	t.Helper()
	driversMu.Lock()
	defer driversMu.Unlock()
	if drivers[browser] == nil {
		drivers[browser] = startDriver(t, browser)
	}
	return drivers[browser]
}

func startDriver(t testing.TB, browser Browser) *driver {
	t.Helper()
	dir := filepath.Join(Root(t), "e2e", "browser")
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		t.Fatalf("%v: run scripts/install-tools", err)
	}
	// Not a testserver.Command: killed outright, the driver would orphan its
	// browser. It closes the browser when its input ends, however this process dies.
	cmd := exec.Command(testserver.Tool(t, "node"), filepath.Join(dir, "driver.js"),
		string(browser), testserver.Tool(t, browserPrograms[browser]...))
	d := &driver{exited: make(chan struct{}), waiting: map[int]chan<- reply{}}
	cmd.Stderr, cmd.WaitDelay = &d.stderr, time.Second
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	d.stdin, err = cmd.StdinPipe()
	must(t, err)
	must(t, cmd.Start())
	go func() {
		defer close(d.exited)
		d.dispatch(stdout)
		_ = cmd.Wait()
	}()
	return d
}

func (d *driver) dispatch(stdout io.Reader) {
	for replies := json.NewDecoder(stdout); ; {
		var r reply
		if replies.Decode(&r) != nil {
			return
		}
		d.mu.Lock()
		d.waiting[r.ID] <- r
		delete(d.waiting, r.ID)
		d.mu.Unlock()
	}
}

// call runs one of the driver's commands and decodes its result, if one is wanted.
func (d *driver) call(result any, on int, name string, args ...any) error {
	answered := make(chan reply, 1)
	d.mu.Lock()
	d.lastID++
	id := d.lastID
	d.waiting[id] = answered
	d.mu.Unlock()

	line, err := json.Marshal(command{ID: id, Name: name, On: on, Args: args})
	if err != nil {
		return err
	}
	// A failed write means the driver has ended, which is reported below.
	_, _ = d.stdin.Write(append(line, '\n'))
	select {
	case r := <-answered:
		if r.Error != "" {
			return errors.New(r.Error)
		}
		if result == nil {
			return nil
		}
		return json.Unmarshal(r.Result, result)
	case <-d.exited:
		return fmt.Errorf("the browser driver ended:\n%s", &d.stderr)
	case <-time.After(3 * testserver.Patience):
		return fmt.Errorf("the browser driver did not answer:\n%s", &d.stderr)
	}
}

func closeBrowsers() {
	driversMu.Lock()
	defer driversMu.Unlock()
	for _, d := range drivers {
		_ = d.stdin.Close()
	}
	for _, d := range drivers {
		<-d.exited
	}
}
