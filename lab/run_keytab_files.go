package lab

import (
	"context"
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/base/privatefile"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

const keytabSuffix = ".keytab"

func machineKeytabName(name string) string { return strings.ToUpper(name) + keytabSuffix }

// windowsDevice matches the names that Windows takes for a device, whatever extension follows.
var windowsDevice = regexp.MustCompile(`(?i)^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)`)

// userKeytabName gives the same result on every system, so that a test can spell the name out. SAM already forbids
// the characters that a file's name cannot have. It forbids @ too, so no other account can need the longer name.
func userKeytabName(name string, isNameOfMachine bool) string {
	if isNameOfMachine || windowsDevice.MatchString(name) {
		return "user@" + name + keytabSuffix
	}
	return name + keytabSuffix
}

const (
	// keytabsTable lists the keytabs that the lab has written, so that its next run can remove those that are no
	// longer due, and leave alone any file that somebody else has put in the folder.
	keytabsTable store.Table[[]string] = "lab.keytabs"
	keytabsKey   string                = "current"
)

// keytabFiles writes and removes the files in a lab's folder of keytabs. It is not safe for concurrent use.
type keytabFiles struct {
	folder *folder
	// written is keyed by the case-folded name, because some file systems ignore case.
	written map[string]keytabFile
	// listed is what keytabsTable holds, in order.
	listed []string
}

type keytabFile struct {
	name string
	// owner is zero for a file of an earlier run.
	owner security.SID
}

func openKeytabFiles(ctx context.Context, f *folder) (*keytabFiles, error) {
	listed, err := store.Read(ctx, f.db, func(r store.Reader) (*[]string, error) {
		return keytabsTable.Get(r, keytabsKey)
	})
	if err != nil {
		return nil, err
	}

	files := &keytabFiles{folder: f, written: map[string]keytabFile{}}
	if listed != nil {
		files.listed = *listed
	}
	for _, name := range files.listed {
		files.written[casefold.Key(name)] = keytabFile{name: name}
	}
	return files, nil
}

// replaceAll writes the files of some accounts, and removes those of all others.
func (f *keytabFiles) replaceAll(ctx context.Context, states []*keytabState) error {
	if err := f.write(ctx, states, func(keytabFile) bool { return true }); err != nil {
		return err
	}
	return f.saveList(ctx)
}

// update writes, moves or removes the files of some accounts. An account's old name may have passed to another
// account already, so a file is removed only if it was last written for one of these accounts.
func (f *keytabFiles) update(ctx context.Context, states []*keytabState) error {
	return f.write(ctx, states, func(file keytabFile) bool {
		return slices.ContainsFunc(states, func(state *keytabState) bool { return state.sid == file.owner })
	})
}

// write writes the files that the accounts should have. It also removes each other file that the lab has written,
// if isCovered returns true for that file.
func (f *keytabFiles) write(ctx context.Context, states []*keytabState, isCovered func(keytabFile) bool) error {
	states = slices.DeleteFunc(slices.Clone(states), func(state *keytabState) bool { return state.contents == nil })
	wanted := map[string]keytabFile{}
	for _, state := range states {
		name := state.holder.fileName
		wanted[casefold.Key(name)] = keytabFile{name: name, owner: state.sid}
	}

	// Removing comes first, because a new name may differ from an old one only in case.
	var removeErr error
	for key, old := range f.written {
		next, isWanted := wanted[key]
		if (isWanted && next.name != old.name) || (!isWanted && isCovered(old)) {
			removeErr = errors.Join(removeErr, f.remove(key))
		}
	}
	if err := f.claim(ctx, wanted); err != nil {
		return err
	}

	if err := privatefile.MakeDataDir(f.folder.keytabsDir()); err != nil {
		return err
	}
	writeErr := inParallel(states, func(state *keytabState) error {
		return privatefile.Refresh(f.path(state.holder.fileName), state.contents)
	})
	return errors.Join(removeErr, writeErr)
}

func (f *keytabFiles) path(name string) string { return filepath.Join(f.folder.keytabsDir(), name) }

func (f *keytabFiles) remove(key string) error {
	if err := removeIfExists(f.path(f.written[key].name)); err != nil {
		return err
	}
	delete(f.written, key)
	return nil
}

// claim records that some files are about to be written. It waits for the disk only if one of the names is new.
func (f *keytabFiles) claim(ctx context.Context, wanted map[string]keytabFile) error {
	hasNewName := false
	for key, file := range wanted {
		f.written[key] = file
		_, isListed := slices.BinarySearch(f.listed, file.name)
		hasNewName = hasNewName || !isListed
	}
	if !hasNewName {
		return nil
	}
	return f.saveList(ctx)
}

func (f *keytabFiles) saveList(ctx context.Context) error {
	if f.folder.temporary {
		return nil
	}
	var names []string
	for _, file := range f.written {
		names = append(names, file.name)
	}
	slices.Sort(names)
	if slices.Equal(names, f.listed) {
		return nil
	}

	err := f.folder.db.Update(ctx, func(tx store.Tx) error { return keytabsTable.Put(tx, keytabsKey, names) })
	if err == nil {
		f.listed = names
	}
	return err
}
