package security_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/ntauth/security"
)

var absent = security.ACL{State: security.ACLAbsent}

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func wantRefusal(t *testing.T, err error, status security.Status, message string) {
	t.Helper()
	refusal, ok := errors.AsType[*security.Error](err)
	if !ok || refusal.Status != status || !strings.Contains(refusal.Message, message) {
		t.Errorf("got %v, want %s with %q", err, status, message)
	}
}

// sample has a SACL at byte 20, a DACL at 48 with its entry at 56, an owner at 96 and a group at 108.
const sampleHex = `
	01 00 1598 60000000 6c000000 14000000 30000000
	02 00 1c00 0100 0000  02 80 1400 00000100 010100000000000100000000
	04 00 3000 0100 0000  06 02 2800 20000000 02000000 000102030405060708090a0b0c0d0e0f 01010000000000050b000000
	010100000000000512000000
	01020000000000052000000021020000`

func sample() *security.Descriptor {
	return &security.Descriptor{
		Owner: security.System, Group: security.Users, Control: 1,
		SACL: security.ACL{AutoInherited: true, Entries: []security.ACE{
			{Type: security.Audit, Flags: security.AuditFailure, Mask: security.Delete, SID: security.Everyone},
		}},
		DACL: security.ACL{Protected: true, Entries: []security.ACE{{
			Type: security.DenyObject, Flags: security.ContainerInherit, Mask: 0x20, SID: security.AuthenticatedUsers,
			InheritedObjectType: &security.GUID{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
		}}},
	}
}

func TestBinaryLayout(t *testing.T) {
	for name, test := range map[string]struct {
		descriptor *security.Descriptor
		hex        string
	}{
		"every part":  {sample(), sampleHex},
		"absent DACL": {&security.Descriptor{DACL: absent, SACL: absent}, "01000080 00000000 00000000 00000000 00000000"},
		"null DACL": {
			&security.Descriptor{DACL: security.ACL{State: security.ACLNull}, SACL: absent},
			"01000480 00000000 00000000 00000000 00000000",
		},
		"empty DACL": {&security.Descriptor{SACL: absent}, "01000480 00000000 00000000 00000000 14000000 0200080000000000"},
		"unknown entry and other bits": {
			&security.Descriptor{SACL: absent, Control: 0x40eb, ResourceManager: 7, DACL: security.ACL{Entries: []security.ACE{
				{Type: 0x42, Flags: 3, Data: []byte{1, 2, 3, 4}},
				{Mask: 1, SID: security.Everyone, Data: []byte{5, 6, 7, 8}},
			}}},
			`0107efc0 00000000 00000000 00000000 14000000 0200280002000000
			42030800 01020304  00001800 01000000 010100000000000100000000 05060708`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			want := fromHex(t, test.hex)
			if got, err := test.descriptor.MarshalBinary(); err != nil || !bytes.Equal(got, want) {
				t.Errorf("got  %x, %v\nwant %x", got, err, want)
			}
			read := &security.Descriptor{None: true}
			err := read.UnmarshalBinary(want)
			clear(want) // the result must not alias its input
			if err != nil || !reflect.DeepEqual(read, test.descriptor) {
				t.Errorf("got  %+v, %v\nwant %+v", read, err, test.descriptor)
			}
		})
	}
}

func TestUnmarshalTakesAnyOrderAndSpareRoom(t *testing.T) {
	var d security.Descriptor
	err := d.UnmarshalBinary(fromHex(t, `01000480 14000000 14000000 00000000 20000000
		010100000000000512000000  0400100000000000 ffffffffffffffff  ffff`))
	if want := (security.Descriptor{Owner: security.System, Group: security.System, SACL: absent}); err != nil || !reflect.DeepEqual(d, want) {
		t.Errorf("got %+v, %v", d, err)
	}
}

func TestUnmarshalRefusals(t *testing.T) {
	const descriptor, acl = security.StatusInvalidSecurityDescr, security.StatusInvalidACL
	for _, test := range []struct {
		at      int
		value   byte
		status  security.Status
		message string
	}{
		{0, 2, descriptor, "at byte 0: expected descriptor revision 1"},
		{3, 0x18, descriptor, "at byte 2: expected the self-relative bit"},
		{2, 0x11, descriptor, "at byte 16: expected offset 0 for a DACL"},
		{2, 0x05, descriptor, "at byte 12: expected offset 0 for a SACL"},
		{4, 8, descriptor, "at byte 4: expected the owner's offset"},
		{11, 0xff, descriptor, "at byte 8: expected the group's offset"},
		{16, 124, descriptor, "at byte 16: expected the DACL's offset"},
		{96, 2, descriptor, "at byte 96: expected SID revision 1"},
		{109, 16, descriptor, "at byte 108: expected at most 15 sub-authorities"},
		{16, 120, acl, "at byte 120: expected an ACL header"},
		{48, 1, acl, "at byte 48: expected ACL revision"},
		{48, 5, acl, "at byte 48: expected ACL revision"},
		{50, 4, acl, "at byte 50: expected an ACL size"},
		{51, 1, acl, "at byte 50: expected an ACL size"},
		{52, 2, acl, "at byte 96: expected entry 2 of 2"},
		{58, 0, acl, "at byte 58: expected an entry size"},
		{58, 38, acl, "at byte 58: expected an entry size"},
		{58, 44, acl, "at byte 58: expected an entry size"},
		{58, 4, acl, "at byte 60: expected a mask"},
		{58, 8, acl, "at byte 64: expected object flags"},
		{64, 6, acl, "at byte 64: expected object flags from 0 to 3"},
		{64, 3, acl, "at byte 84: expected a GUID"},
		{85, 2, acl, "at byte 84: expected a SID of 16 bytes"},
	} {
		data := fromHex(t, sampleHex)
		data[test.at] = test.value
		var d security.Descriptor
		wantRefusal(t, d.UnmarshalBinary(data), test.status, test.message)
		if !reflect.DeepEqual(d, security.Descriptor{}) {
			t.Errorf("%s: the receiver became %+v", test.message, d)
		}
	}
}

func TestUnmarshalRefusesEveryTruncation(t *testing.T) {
	data := fromHex(t, sampleHex)
	for size := range data {
		if new(security.Descriptor).UnmarshalBinary(data[:size:size]) == nil {
			t.Errorf("read the first %d bytes as a descriptor", size)
		}
	}
}

func TestMarshalRefusals(t *testing.T) {
	_, err := (&security.Descriptor{None: true}).MarshalBinary()
	wantRefusal(t, err, security.StatusInvalidSecurityDescr, "no binary form")

	everyone := []security.ACE{{SID: security.Everyone}}
	for message, acl := range map[string]security.ACL{
		"found state 9":                           {State: 9},
		"at byte 28: expected a SID in entry 1":   {Entries: []security.ACE{{}}},
		"to go with the GUID":                     {Entries: []security.ACE{{SID: security.Everyone, ObjectType: &security.GUID{}}}},
		"to go with the mask":                     {Entries: []security.ACE{{Type: 0x42, Mask: 1}}},
		"65,535 bytes, which entry 3277 exceeds":  {Entries: slices.Repeat(everyone, 3277)},
		"at most 65,535 bytes, which entry 1 exc": {Entries: []security.ACE{{Type: 0x42, Data: make([]byte, 1<<16)}}},
	} {
		for _, d := range []security.Descriptor{{DACL: acl, SACL: absent}, {DACL: absent, SACL: acl}} {
			_, err := d.MarshalBinary()
			wantRefusal(t, err, security.StatusInvalidACL, message)
		}
	}
	if _, err := (&security.Descriptor{DACL: security.ACL{Entries: slices.Repeat(everyone, 3276)}}).MarshalBinary(); err != nil {
		t.Errorf("the largest ACL: %v", err)
	}
}

func TestControlCannotContradictTheFields(t *testing.T) {
	data, err := (&security.Descriptor{Control: 0x3f14, DACL: absent, SACL: absent}).MarshalBinary()
	if err != nil || data[2] != 0 || data[3] != 0x80 {
		t.Errorf("got %x, %v", data, err)
	}
}
