package command

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// standardStream stands for standard input or output, in place of a file's name.
const standardStream = "-"

// An input is a file that can be read more than once.
type input struct {
	*io.SectionReader
	close func()
}

// openInput opens a file so that it can be read more than once. A pipe is first copied to a temporary file.
func (r *Run) openInput(name string) (input, error) {
	if name == standardStream {
		return spool(r.stdin)
	}
	file, err := os.Open(name)
	if err != nil {
		return input{}, err
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() {
		return input{io.NewSectionReader(file, 0, info.Size()), func() { _ = file.Close() }}, nil
	}
	defer file.Close()
	if info != nil && info.IsDir() {
		return input{}, usagef("%s is a folder; name a file", name)
	}
	return spool(file)
}

func spool(from io.Reader) (input, error) {
	file, err := os.CreateTemp("", "gatehouse-input-*")
	if err != nil {
		return input{}, err
	}
	_ = os.Remove(file.Name()) // where an open file can be removed, not even a crash leaves it behind
	discard := func() {
		_ = file.Close()
		_ = os.Remove(file.Name())
	}
	size, err := io.Copy(file, from)
	if err != nil {
		discard()
		return input{}, err
	}
	return input{io.NewSectionReader(file, 0, size), discard}, nil
}

// writeOutput writes a file atomically, with a mode that lets only its owner read it. After a failure it leaves no partial file.
func (r *Run) writeOutput(name string, overwrite bool, write func(io.Writer) error) error {
	if name == standardStream {
		if _, is := terminal(r.stdout); is {
			return usagef("the output holds password hashes; name a file, or redirect it")
		}
		return write(r.stdout)
	}
	switch info, err := os.Lstat(name); {
	case errors.Is(err, fs.ErrNotExist): // there is nothing to overwrite
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return usagef("%s is not a plain file; give - for standard output", name)
	case !overwrite:
		return usagef("%s exists; --overwrite replaces it", name)
	}
	file, err := os.CreateTemp(filepath.Dir(name), "."+filepath.Base(name)+".*")
	if failure, is := errors.AsType[*fs.PathError](err); is {
		return fmt.Errorf("cannot write in the folder %s: %w", filepath.Dir(name), failure.Err)
	} else if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	// All three calls run, so that the file is closed even if the write fails.
	if err := errors.Join(write(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), name); err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(name)); err == nil {
		_ = folder.Sync() // not every system can sync a folder
		_ = folder.Close()
	}
	return nil
}
