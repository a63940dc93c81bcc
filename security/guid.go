package security

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

// A GUID names a class, property or extended right of a directory object. Its
// bytes are in Windows' order, with the first three groups little-endian.
type GUID [16]byte

// ParseGUID reads the form bf967aba-0de6-11d0-a285-00aa003049e2.
func ParseGUID(text string) (GUID, error) {
	raw, err := hex.DecodeString(strings.ReplaceAll(text, "-", ""))
	if err == nil && len(raw) == len(GUID{}) {
		if guid := GUID(raw).swapped(); strings.EqualFold(guid.String(), text) {
			return guid, nil
		}
	}
	return GUID{}, StatusInvalidParameter.Errorf("%.60q is not a GUID: expected hex digits in groups of 8-4-4-4-12", text)
}

// String returns the form that ParseGUID reads, in lower case.
func (g GUID) String() string {
	b := g.swapped()
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

func (g GUID) swapped() GUID {
	slices.Reverse(g[:4])
	slices.Reverse(g[4:6])
	slices.Reverse(g[6:8])
	return g
}
