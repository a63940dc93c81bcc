// Package private makes folders and files that their owner alone can read, and
// that a crash never leaves half written.
package private

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
)

// MakeDir makes dir if need be, and takes away everybody else's access to it.
// A shared folder such as /tmp is refused instead.
func MakeDir(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	info, err := os.Stat(dir)
	switch {
	case err != nil || info.Mode().Perm() == 0o700:
		return err
	case info.Mode()&os.ModeSticky != 0:
		return fmt.Errorf("%s is shared between users: name a folder of its own", dir)
	}
	return os.Chmod(dir, 0o700)
}

// Create lets fill write a draft, then puts that at path. It fails with
// fs.ErrExist rather than replace a file.
func Create(path string, fill func(draft string) error) error {
	return publish(path, fill, os.Link)
}

// CreateWith is Create for contents that are at hand.
func CreateWith(path string, data []byte) error { return Create(path, writing(data)) }

// Replace puts data at path, in place of any file there.
func Replace(path string, data []byte) error { return publish(path, writing(data), os.Rename) }

// Refresh is Replace for a file that can be made again. It leaves one that is the same, and does not wait for the disk.
func Refresh(path string, data []byte) error {
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, data) {
		return nil
	}
	draft := path + ".new"
	if err := os.WriteFile(draft, data, 0o600); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

func writing(data []byte) func(string) error {
	return func(draft string) error { return os.WriteFile(draft, data, 0o600) }
}

func publish(path string, fill func(draft string) error, move func(from, to string) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("making %s: %w", path, errors.Unwrap(err))
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if err := errors.Join(fill(draft.Name()), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := move(draft.Name(), path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // folders cannot be synced there
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
