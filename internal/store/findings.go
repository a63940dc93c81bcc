package store

import (
	"errors"
	"fmt"
)

// Findings gathers what a check of a store finds wrong. Its methods carry on after a fault.
type Findings struct {
	Reader
	// Records counts those that Each has visited.
	Records int
	faults  []error
}

const maxFindings = 100

// Expect notes a fault unless sound is true.
func (f *Findings) Expect(sound bool, format string, args ...any) {
	if !sound {
		f.Note(fmt.Errorf(format, args...))
	}
}

// Note notes err, unless it is nil.
func (f *Findings) Note(err error) {
	if err != nil && len(f.faults) < maxFindings {
		f.faults = append(f.faults, err)
	}
}

// Err lists the faults, or is nil.
func (f *Findings) Err() error { return errors.Join(f.faults...) }

// Each visits every record of a table.
func (t Table[T]) Each(f *Findings, visit func(key string, value *T)) {
	f.Note(f.Scan(string(t), "", "", func(key string, data []byte) (bool, error) {
		value, err := t.decode(key, data)
		if f.Note(err); err == nil {
			visit(key, value)
		}
		f.Records++
		return true, f.Context().Err()
	}))
}

// Find is Get for a check.
func (t Table[T]) Find(f *Findings, key string) *T {
	value, err := t.Get(f, key)
	f.Note(err)
	return value
}
