package security

// A Descriptor says who owns an object, who may use it and what is audited.
// The zero Descriptor has an empty DACL and no owner, so it admits nobody.
type Descriptor struct {
	// None says outright that the object has no descriptor, which admits
	// everyone. The other fields are then ignored. It has no SDDL or binary form.
	None bool

	// Owner and Group are zero when absent.
	Owner, Group SID
	DACL, SACL   ACL

	// Control keeps the bits of the binary form's control word that no other
	// field stands for, such as the "defaulted" bits, and ResourceManager the
	// byte before it. Neither has a bearing on access.
	Control         uint16
	ResourceManager uint8
}

// An ACLState tells a list of entries from the two ways of having no list.
type ACLState uint8

// The states of an ACL. A DACL that is null or absent admits everyone.
const (
	ACLListed ACLState = iota // a list, perhaps an empty one
	ACLNull                   // present but null: NO_ACCESS_CONTROL in SDDL
	ACLAbsent                 // not part of the descriptor
)

// An ACL is a descriptor's DACL or SACL, with the control bits that belong to it.
type ACL struct {
	State ACLState
	// Protected (P in SDDL) stops inheritance from the parent.
	Protected bool
	// AutoInheritRequired is AR in SDDL, and AutoInherited is AI.
	AutoInheritRequired, AutoInherited bool
	// Entries counts only when State is ACLListed.
	Entries []ACE
}

// Misplaced returns the index of the first entry that breaks canonical order,
// or -1. That order is explicit denies, explicit allows, then inherited entries.
// Inherited entries come by generation, which an ACL does not record, so any
// order among them passes.
func (a ACL) Misplaced() int {
	var sawAllow, sawInherited bool
	for i, entry := range a.Entries {
		switch {
		case entry.Flags&Inherited != 0:
			sawInherited = true
		case sawInherited, sawAllow && entry.Type.Denies():
			return i
		case entry.Type.Allows():
			sawAllow = true
		}
	}
	return -1
}
