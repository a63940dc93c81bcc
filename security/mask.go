package security

import (
	"iter"
	"strconv"
)

// A Mask is a set of access rights. Its low 16 bits depend on the ObjectType.
type Mask uint32

// Rights that every type of object has.
const (
	Delete      Mask = 0x00010000
	ReadControl Mask = 0x00020000
	WriteDAC    Mask = 0x00040000
	WriteOwner  Mask = 0x00080000
	Synchronize Mask = 0x00100000

	// AccessSystemSecurity reads or changes a SACL. Only a privilege grants it.
	AccessSystemSecurity Mask = 0x01000000
	// MaximumAllowed asks for every right that the subject can have.
	MaximumAllowed Mask = 0x02000000

	GenericAll     Mask = 0x10000000
	GenericExecute Mask = 0x20000000
	GenericWrite   Mask = 0x40000000
	GenericRead    Mask = 0x80000000

	// GenericRights is the four generic bits.
	GenericRights = GenericAll | GenericExecute | GenericWrite | GenericRead
)

// String returns the mask in hex, as in 0x1200a9.
func (m Mask) String() string { return "0x" + strconv.FormatUint(uint64(m), 16) }

// Bits yields each right in m, lowest first.
func (m Mask) Bits() iter.Seq[Mask] {
	return func(yield func(Mask) bool) {
		for rest := m; rest != 0; rest &= rest - 1 {
			if !yield(rest & -rest) {
				return
			}
		}
	}
}
