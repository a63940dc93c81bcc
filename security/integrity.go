package security

import "fmt"

// An IntegrityLevel says how far a token is trusted, or how far a writer of an
// object must be. It is the last number of a SID under S-1-16.
type IntegrityLevel uint32

// The usual integrity levels.
const (
	IntegrityUntrusted IntegrityLevel = 0
	IntegrityLow       IntegrityLevel = 0x1000
	IntegrityMedium    IntegrityLevel = 0x2000
	IntegrityHigh      IntegrityLevel = 0x3000
	IntegritySystem    IntegrityLevel = 0x4000
)

// The bits of a mandatory label entry's mask.
const (
	NoWriteUp   Mask = 0x1
	NoReadUp    Mask = 0x2
	NoExecuteUp Mask = 0x4
)

var mandatoryLabelAuthority = newSID(16)

// IntegrityOf returns the level that sid stands for, if it is under S-1-16.
func IntegrityOf(sid SID) (IntegrityLevel, bool) {
	authority, level := sid.Split()
	return IntegrityLevel(level), authority == mandatoryLabelAuthority
}

// SID returns the level as a SID.
func (l IntegrityLevel) SID() SID { return mandatoryLabelAuthority.Child(uint32(l)) }

// String returns a name such as Medium, or the SID of a level without one.
func (l IntegrityLevel) String() string {
	names := [...]string{"Untrusted", "Low", "Medium", "High", "System"}
	if l%0x1000 == 0 && int(l/0x1000) < len(names) {
		return names[l/0x1000]
	}
	return fmt.Sprintf("S-1-16-%d", uint32(l))
}
