package security

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/maphash"
	"strconv"
	"strings"
)

const (
	sidRevision       = 1
	sidHeaderSize     = 8
	maxSubAuthorities = 15
	maxAuthority      = 1<<48 - 1
)

var sidSeed = maphash.MakeSeed()

// A SID identifies an account, a group or a level. SIDs compare with == and
// serve as map keys. The zero SID identifies nobody.
type SID struct {
	hash uint64 // first, so that == tells most SIDs apart in one word
	wire string
}

func sidFromWire(wire []byte) SID {
	return SID{hash: maphash.Bytes(sidSeed, wire), wire: string(wire)}
}

func newSID(authority uint64, subAuthorities ...uint32) SID {
	wire := binary.BigEndian.AppendUint64(make([]byte, 0, sidHeaderSize+4*len(subAuthorities)), authority)
	wire[0], wire[1] = sidRevision, byte(len(subAuthorities))
	for _, sub := range subAuthorities {
		wire = binary.LittleEndian.AppendUint32(wire, sub)
	}
	return sidFromWire(wire)
}

// ParseSID reads the form S-1-5-32-544. Numbers are decimal, or hex after 0x.
func ParseSID(text string) (SID, error) {
	fail := func(why string) (SID, error) {
		return SID{}, StatusInvalidSID.Errorf("%.80q is not a SID: %s", text, why)
	}
	parts := strings.SplitN(text, "-", maxSubAuthorities+4)
	if len(parts) < 3 || (parts[0] != "S" && parts[0] != "s") {
		return fail("expected S-1-, an authority and sub-authorities")
	}
	if revision, ok := parseSIDNumber(parts[1], 8); !ok || revision != sidRevision {
		return fail("expected revision 1")
	}
	if len(parts)-3 > maxSubAuthorities {
		return fail("more than 15 sub-authorities")
	}
	authority, ok := parseSIDNumber(parts[2], 64)
	if !ok || authority > maxAuthority {
		return fail("expected an authority of at most 48 bits")
	}
	subs := make([]uint32, len(parts)-3)
	for i, part := range parts[3:] {
		sub, ok := parseSIDNumber(part, 32)
		if !ok {
			return fail(fmt.Sprintf("expected a number of at most 32 bits as sub-authority %d", i+1))
		}
		subs[i] = uint32(sub)
	}
	return newSID(authority, subs...), nil
}

func parseSIDNumber(text string, bits int) (uint64, bool) {
	base := 10
	if strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X") {
		text, base = text[2:], 16
	}
	n, err := strconv.ParseUint(text, base, bits)
	return n, err == nil
}

// MustParseSID is ParseSID for constants. It panics on a malformed SID.
func MustParseSID(text string) SID {
	sid, err := ParseSID(text)
	if err != nil {
		panic(err)
	}
	return sid
}

// IsZero reports whether s is the zero SID.
func (s SID) IsZero() bool { return s.wire == "" }

// Hash returns a hash of s that is stable within one process.
func (s SID) Hash() uint64 { return s.hash }

// String returns the form S-1-5-32-544, or "" for the zero SID.
func (s SID) String() string {
	if s.IsZero() {
		return ""
	}
	wire := []byte(s.wire)
	text := append(make([]byte, 0, 64), "S-1-"...)
	if authority := binary.BigEndian.Uint64(wire) & maxAuthority; authority>>32 == 0 {
		text = strconv.AppendUint(text, authority, 10)
	} else {
		text = fmt.Appendf(text, "0x%X", authority)
	}
	for at := sidHeaderSize; at < len(wire); at += 4 {
		text = strconv.AppendUint(append(text, '-'), uint64(binary.LittleEndian.Uint32(wire[at:])), 10)
	}
	return string(text)
}

// Child returns the SID of the account with this RID in the domain s. It
// returns the zero SID if s is zero or has no room for another sub-authority.
func (s SID) Child(rid uint32) SID {
	if s.IsZero() || s.wire[1] == maxSubAuthorities {
		return SID{}
	}
	wire := binary.LittleEndian.AppendUint32([]byte(s.wire), rid)
	wire[1]++
	return sidFromWire(wire)
}

// Split undoes Child. A SID without sub-authorities gives zero values.
func (s SID) Split() (domain SID, rid uint32) {
	if len(s.wire) <= sidHeaderSize {
		return SID{}, 0
	}
	wire := []byte(s.wire)
	wire[1]--
	last := len(wire) - 4
	return sidFromWire(wire[:last]), binary.LittleEndian.Uint32(wire[last:])
}

// MarshalText implements encoding.TextMarshaler.
func (s SID) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler. Empty text is the zero SID.
func (s *SID) UnmarshalText(text []byte) (err error) {
	if len(text) == 0 {
		*s = SID{}
		return nil
	}
	*s, err = ParseSID(string(text))
	return err
}

// Bytes returns the binary form of MS-DTYP 2.4.2.2, which is empty for the zero SID.
func (s SID) Bytes() []byte { return []byte(s.wire) }

// ReadSID reads a binary SID from the start of data and returns what follows it.
func ReadSID(data []byte) (sid SID, rest []byte, err error) {
	switch {
	case len(data) < sidHeaderSize:
		return SID{}, nil, errors.New("expected a SID of at least 8 bytes")
	case data[0] != sidRevision:
		return SID{}, nil, fmt.Errorf("expected SID revision 1, found %d", data[0])
	case data[1] > maxSubAuthorities:
		return SID{}, nil, fmt.Errorf("expected at most 15 sub-authorities, found %d", data[1])
	}
	size := sidHeaderSize + 4*int(data[1])
	if len(data) < size {
		return SID{}, nil, fmt.Errorf("expected a SID of %d bytes, found %d", size, len(data))
	}
	return sidFromWire(data[:size]), data[size:], nil
}
