package schema

import (
	"errors"
	"fmt"
	"slices"

	"example.com/ntauth/security"
)

// This file converts the values of the two attributes that hold an account's settings for Kerberos.

// The attributes.
var (
	EncryptionTypes = MustFind("msDS-SupportedEncryptionTypes")
	AllowedToAct    = MustFind("msDS-AllowedToActOnBehalfOfOtherIdentity")
)

// encryptionFlags has the bit of msDS-SupportedEncryptionTypes for each encryption type that ntauth has.
var encryptionFlags = map[int]uint32{17: 0x8, 18: 0x10, 19: 0x40, 20: 0x80}

// EncryptionFlags returns the value of msDS-SupportedEncryptionTypes for some encryption types.
func EncryptionFlags(types []int) uint32 {
	var flags uint32
	for _, number := range types {
		flags |= encryptionFlags[number]
	}
	return flags
}

// ParseEncryptionFlags returns the encryption types in a value of msDS-SupportedEncryptionTypes, and the value's other
// bits. It refuses a value that has only other bits, because an empty list would allow every type.
func ParseEncryptionFlags(flags uint32) (types []int, others uint32, err error) {
	for number, flag := range encryptionFlags {
		if flags&flag != 0 {
			types = append(types, number)
		}
	}
	if flags != 0 && len(types) == 0 {
		return nil, 0, errors.New("it has no AES type, and ntauth has neither RC4 nor DES: " +
			"add 8 for AES128 or 16 for AES256, or give 0 for the default")
	}
	slices.Sort(types)
	return types, flags &^ EncryptionFlags(types), nil
}

const (
	// controlAccess is the right of a directory object that lets an account delegate.
	controlAccess security.Mask = 0x100
	// fullControl is every right of a directory object. Active Directory's tools grant that.
	fullControl security.Mask = 0xf01ff
)

// DelegationDescriptor returns the value of msDS-AllowedToActOnBehalfOfOtherIdentity that allows some SIDs.
func DelegationDescriptor(sids []string) (string, error) {
	descriptor := security.Descriptor{Owner: security.Administrators, SACL: security.ACL{State: security.ACLAbsent}}
	for _, written := range sids {
		sid, err := security.ParseSID(written)
		if err != nil {
			return "", err
		}
		entry := security.ACE{Type: security.Allow, Mask: fullControl, SID: sid}
		descriptor.DACL.Entries = append(descriptor.DACL.Entries, entry)
	}
	data, err := descriptor.MarshalBinary()
	return string(data), err
}

// ParseDelegationDescriptor returns the SIDs that a value of msDS-AllowedToActOnBehalfOfOtherIdentity allows.
// It refuses a descriptor that means anything else than such a list, since to drop a part could allow too much.
func ParseDelegationDescriptor(value string) ([]security.SID, error) {
	var descriptor security.Descriptor
	if err := descriptor.UnmarshalBinary([]byte(value)); err != nil {
		return nil, fmt.Errorf("it is not a security descriptor in binary form: %s", security.MessageOf(err))
	}
	if descriptor.DACL.State != security.ACLListed {
		return nil, errors.New("its DACL is null or missing, which would let every account delegate")
	}
	if len(descriptor.SACL.Entries) > 0 {
		return nil, errors.New("it has a SACL, and ntauth keeps only a list of accounts")
	}

	var sids []security.SID
	for i, entry := range descriptor.DACL.Entries {
		switch {
		case entry.Type != security.Allow:
			return nil, fmt.Errorf("entry %d is not a plain allow entry, and ntauth keeps only a list of accounts", i+1)
		case entry.Flags&security.InheritOnly != 0:
			return nil, fmt.Errorf("entry %d is only for inheritance, so it allows nothing", i+1)
		case entry.Mask&(controlAccess|security.GenericAll) == 0:
			return nil, fmt.Errorf("entry %d lacks the right to control access, 0x100, so it allows nothing", i+1)
		}
		sids = append(sids, entry.SID)
	}
	return sids, nil
}
