package security

import "bytes"

// UnmarshalBinary reads the self-relative form, with its parts in any order.
// It keeps no reference to data, and leaves d as it was on an error.
func (d *Descriptor) UnmarshalBinary(data []byte) error {
	if len(data) < descriptorHeaderSize {
		return expectedAt(StatusInvalidSecurityDescr, 0, "a header of 20 bytes, found %d", len(data))
	}
	if data[0] != descriptorRevision {
		return expectedAt(StatusInvalidSecurityDescr, 0, "descriptor revision 1, found %d", data[0])
	}
	control := le.Uint16(data[controlField:])
	if control&controlSelfRelative == 0 {
		return expectedAt(StatusInvalidSecurityDescr, controlField, "the self-relative bit 0x8000 in the control word %#04x", control)
	}
	read := Descriptor{Control: control &^ controlInFields, ResourceManager: data[1]}
	var err error
	if read.Owner, err = readHeaderSID(data, ownerField, "owner"); err != nil {
		return err
	}
	if read.Group, err = readHeaderSID(data, groupField, "group"); err != nil {
		return err
	}
	if read.SACL, err = saclSlot.readACL(data, control); err != nil {
		return err
	}
	if read.DACL, err = daclSlot.readACL(data, control); err != nil {
		return err
	}
	*d = read
	return nil
}

// readOffset returns where a field of the header points: 0, or a place in data
// after the header.
func readOffset(data []byte, field int, part string) (int, error) {
	offset := le.Uint32(data[field:])
	if offset != 0 && (offset < descriptorHeaderSize || uint64(offset) >= uint64(len(data))) {
		return 0, expectedAt(StatusInvalidSecurityDescr, field,
			"the %s's offset to lie after the header and within the %d bytes given, found %d", part, len(data), offset)
	}
	return int(offset), nil
}

func readHeaderSID(data []byte, field int, part string) (SID, error) {
	at, err := readOffset(data, field, part)
	if at == 0 {
		return SID{}, err
	}
	sid, _, err := ReadSID(data[at:])
	if err != nil {
		return SID{}, StatusInvalidSecurityDescr.Errorf("at byte %d: %v", at, err)
	}
	return sid, nil
}

func (s aclSlot) readACL(data []byte, control uint16) (ACL, error) {
	acl := ACL{
		Protected:           control&s.protected != 0,
		AutoInheritRequired: control&s.required != 0,
		AutoInherited:       control&s.inherited != 0,
	}
	at, err := readOffset(data, s.field, s.name)
	present := control&s.present != 0
	switch {
	case err != nil:
	case at == 0 && present:
		acl.State = ACLNull
	case at == 0:
		acl.State = ACLAbsent
	case present:
		acl.Entries, err = readEntries(data, at)
	default:
		// To believe the bit would turn a list that restricts into none, which admits everyone.
		err = expectedAt(StatusInvalidSecurityDescr, s.field,
			"offset 0 for a %s that the control word does not mark present, found %d", s.name, at)
	}
	return acl, err
}

func readEntries(data []byte, start int) ([]ACE, error) {
	left := len(data) - start
	if left < aclHeaderSize {
		return nil, expectedAt(StatusInvalidACL, start, "an ACL header of 8 bytes, found %d", left)
	}
	if revision := data[start]; revision < aclRevision || revision > aclRevisionObjects {
		return nil, expectedAt(StatusInvalidACL, start, "ACL revision 2 to 4, found %d", revision)
	}
	size, count := int(le.Uint16(data[start+2:])), int(le.Uint16(data[start+4:]))
	if size < aclHeaderSize || size > left {
		return nil, expectedAt(StatusInvalidACL, start+2, "an ACL size from 8 to %d, found %d", left, size)
	}
	var entries []ACE
	at, end := start+aclHeaderSize, start+size
	for i := range count {
		if end-at < entryHeaderSize {
			return nil, expectedAt(StatusInvalidACL, at, "entry %d of %d, found the end of the ACL", i+1, count)
		}
		entrySize := int(le.Uint16(data[at+2:]))
		if entrySize < entryHeaderSize || entrySize > end-at || entrySize%4 != 0 {
			return nil, expectedAt(StatusInvalidACL, at+2,
				"an entry size that is a multiple of 4 from 4 to %d, found %d", end-at, entrySize)
		}
		entry, err := readEntry(data[:at+entrySize], at)
		if err != nil {
			return nil, err
		}
		entries, at = append(entries, entry), at+entrySize
	}
	return entries, nil
}

// readEntry reads the entry that runs from start to the end of data.
func readEntry(data []byte, start int) (ACE, error) {
	entry := ACE{Type: ACEType(data[start]), Flags: ACEFlags(data[start+1])}
	rest := data[start+entryHeaderSize:]
	offset := func() int { return len(data) - len(rest) }
	cutShort := func(field string) (ACE, error) {
		return ACE{}, expectedAt(StatusInvalidACL, offset(), "%s, found the end of the entry", field)
	}
	if !entry.Type.IsOpaque() {
		if len(rest) < 4 {
			return cutShort("a mask")
		}
		entry.Mask, rest = Mask(le.Uint32(rest)), rest[4:]
	}
	if entry.Type.IsObject() {
		if len(rest) < 4 {
			return cutShort("object flags")
		}
		guids := le.Uint32(rest)
		if guids&^(hasObjectType|hasInheritedObjectType) != 0 {
			return ACE{}, expectedAt(StatusInvalidACL, offset(), "object flags from 0 to 3, found %#x", guids)
		}
		rest = rest[4:]
		for bit, field := range []**GUID{&entry.ObjectType, &entry.InheritedObjectType} {
			if guids>>bit&1 == 0 {
				continue
			}
			if len(rest) < len(GUID{}) {
				return cutShort("a GUID")
			}
			*field, rest = new(GUID(rest)), rest[len(GUID{}):]
		}
	}
	if !entry.Type.IsOpaque() {
		sid, after, err := ReadSID(rest)
		if err != nil {
			return ACE{}, StatusInvalidACL.Errorf("at byte %d: %v", offset(), err)
		}
		entry.SID, rest = sid, after
	}
	if len(rest) > 0 {
		entry.Data = bytes.Clone(rest)
	}
	return entry, nil
}
