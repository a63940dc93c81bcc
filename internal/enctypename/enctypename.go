// Package enctypename reads and writes the names of Kerberos encryption types, for lab files and the command line.
package enctypename

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"example.com/ntauth/internal/kerberos/enctype"
)

// shortNames are the further names that MIT Kerberos has for each type.
var shortNames = map[enctype.Type][]string{
	enctype.AES128SHA1:   {"aes128-cts", "aes128-sha1"},
	enctype.AES256SHA1:   {"aes256-cts", "aes256-sha1"},
	enctype.AES128SHA256: {"aes128-sha2"},
	enctype.AES256SHA384: {"aes256-sha2"},
}

// obsolete matches the names and the numbers of RC4, DES and triple DES.
var obsolete = regexp.MustCompile(`^(rc4|arcfour|des|3des)|^(1|2|3|16|23|24)$`)

// Parse returns the number of a type. It takes the name in the RFCs, one of MIT's short names or the number, in upper
// or lower case.
func Parse(written string) (int, error) {
	name := strings.ToLower(strings.TrimSpace(written))
	for _, t := range enctype.StrongestFirst() {
		if name == t.Name() || name == strconv.Itoa(int(t)) || slices.Contains(shortNames[t], name) {
			return int(t), nil
		}
	}

	expected := "expected " + strings.Join(All(), ", ") + " or a number from 17 to 20"
	if obsolete.MatchString(name) {
		return 0, fmt.Errorf("%.60q stands for RC4 or DES, and ntauth has only the AES types: %s", written, expected)
	}
	return 0, fmt.Errorf("%.60q is not an encryption type that ntauth has: %s", written, expected)
}

// Format returns the name that the RFCs give a type, or its number if ntauth does not have the type.
func Format(number int) string {
	return cmp.Or(enctype.Type(number).Name(), strconv.Itoa(number))
}

// All returns the names that the RFCs give the types, from the strongest to the weakest.
func All() []string {
	var names []string
	for _, t := range enctype.StrongestFirst() {
		names = append(names, t.Name())
	}
	return names
}
