package pac

import (
	"math"
	"slices"
	"time"

	"example.com/ntauth/security"
)

// LogonInfo says who a client is. It holds the fields of KERB_VALIDATION_INFO (MS-PAC 2.5) that ntauth reads back.
type LogonInfo struct {
	// EffectiveName is the account's name without its domain.
	EffectiveName   string `json:"name"`
	LogonDomainName string `json:"domain"`
	// LogonDomainID is the domain's SID. The user and the groups are RIDs in that domain.
	LogonDomainID  security.SID `json:"domain_sid"`
	UserID         uint32       `json:"rid"`
	PrimaryGroupID uint32       `json:"primary_group"`
	GroupIDs       []uint32     `json:"groups"`
	// ResourceGroupIDs are the domain local groups.
	ResourceGroupIDs []uint32 `json:"resource_groups,omitempty"`
}

func (i *LogonInfo) userSID() security.SID {
	return i.LogonDomainID.Child(i.UserID)
}

// Account holds what a PAC says about its client's account besides the LogonInfo.
type Account struct {
	FullName string
	// UPN is the user principal name. HasExplicitUPN is false if that has been made from the account's name.
	UPN            string
	HasExplicitUPN bool
	Control        AccountControl

	// PasswordLastSet and PasswordCanChange are zero if the password has to be changed now.
	PasswordLastSet, PasswordCanChange time.Time
	// PasswordMustChange is zero if the password never expires, and Expires if the account never does.
	PasswordMustChange, Expires time.Time
	// MustChangeNow says that an administrator has asked for a new password. It overrides PasswordMustChange.
	MustChangeNow bool
}

// AccountControl holds the USER_ACCOUNT codes of MS-SAMR 2.2.1.12. LDAP's userAccountControl has other bits for them.
type AccountControl uint32

// The bits of an AccountControl that an account can have while it gets tickets.
const (
	NormalAccount              AccountControl = 0x10
	WorkstationTrustAccount    AccountControl = 0x80
	ServerTrustAccount         AccountControl = 0x100
	DontExpirePassword         AccountControl = 0x200
	TrustedForDelegation       AccountControl = 0x2000
	NotDelegated               AccountControl = 0x4000
	PasswordExpired            AccountControl = 0x20000
	TrustedToAuthForDelegation AccountControl = 0x40000
)

// The layout of a serialized KERB_VALIDATION_INFO. Offsets are from the start of the buffer.
const (
	fixedPartOffset    = headersSize + pointerSize
	fixedPartSize      = 216
	deferredPartOffset = fixedPartOffset + fixedPartSize

	// Before UserId come six times, six strings, LogonCount and BadPasswordCount.
	userIDOffset         = fixedPartOffset + 6*fileTimeSize + 6*unicodeStringSize + 2*uint16Size
	primaryGroupIDOffset = userIDOffset + uint32Size
	groupCountOffset     = primaryGroupIDOffset + uint32Size

	// The fixed part ends with SidCount, ExtraSids, ResourceGroupDomainSid, ResourceGroupCount and ResourceGroupIds.
	resourceGroupCountOffset = deferredPartOffset - pointerSize - uint32Size
	sidCountFieldOffset      = resourceGroupCountOffset - 2*pointerSize - uint32Size

	// emptyStrings counts the strings after FullName, which ntauth leaves empty:
	// LogonScript, ProfilePath, HomeDirectory and HomeDirectoryDrive.
	emptyStrings = 4

	userSessionKeySize = 16
	// A GROUP_MEMBERSHIP is a RID and its attributes, and a KERB_SID_AND_ATTRIBUTES a pointer and its attributes.
	groupMembershipSize  = 2 * uint32Size
	sidAndAttributesSize = pointerSize + uint32Size
)

// The bits of UserFlags.
const (
	hasExtraSIDs      = 0x20
	hasResourceGroups = 0x200
)

// groupResource is SE_GROUP_RESOURCE, the attribute that marks a domain local group.
const groupResource = 0x20000000

// never is the FILETIME of something that will not happen.
const never = math.MaxInt64

// fileTimeOr converts a time to a FILETIME, or returns ifZero for the zero time.
func fileTimeOr(t time.Time, ifZero uint64) uint64 {
	if t.IsZero() {
		return ifZero
	}
	return fileTime(t)
}

// encodeValidationInfo encodes a KERB_VALIDATION_INFO.
func (p *PAC) encodeValidationInfo() []byte {
	w := newNDRWriter()
	w.writeFileTime(fileTime(p.AuthTime))         // LogonTime
	w.writeFileTime(never)                        // LogoffTime
	w.writeFileTime(fileTimeOr(p.Expires, never)) // KickOffTime
	w.writeFileTime(fileTimeOr(p.PasswordLastSet, 0))
	w.writeFileTime(fileTimeOr(p.PasswordCanChange, 0))
	if p.MustChangeNow {
		w.writeFileTime(0)
	} else {
		w.writeFileTime(fileTimeOr(p.PasswordMustChange, never))
	}

	w.writeString(p.EffectiveName)
	w.writeString(p.FullName)
	for range emptyStrings {
		w.writeString("")
	}
	w.writeZeros(2 * uint16Size) // LogonCount and BadPasswordCount

	w.writeUint32(p.UserID)
	w.writeUint32(p.PrimaryGroupID)
	writeGroups(w, p.GroupIDs, security.GroupDefault)
	w.writeUint32(p.userFlags())
	w.writeZeros(userSessionKeySize) // UserSessionKey, which only NTLM uses

	w.writeString(p.LogonServer)
	w.writeString(p.LogonDomainName)
	w.writeSID(p.LogonDomainID)
	w.writeZeros(2 * uint32Size) // Reserved1
	w.writeUint32(uint32(p.Control))
	w.writeZeros(sidCountFieldOffset - len(w.fixed)) // from SubAuthStatus to Reserved3

	writeArray(w, []security.SID{p.AssertedIdentity}, func(w *ndrWriter, sid security.SID) {
		w.writeSID(sid)
		w.writeUint32(uint32(security.GroupDefault))
	})
	if len(p.ResourceGroupIDs) > 0 {
		w.writeSID(p.LogonDomainID)
	} else {
		w.writeZeros(pointerSize)
	}
	writeGroups(w, p.ResourceGroupIDs, security.GroupDefault|groupResource)
	return w.finish()
}

func (p *PAC) userFlags() uint32 {
	if len(p.ResourceGroupIDs) > 0 {
		return hasExtraSIDs | hasResourceGroups
	}
	return hasExtraSIDs
}

// writeGroups writes a count and an array of GROUP_MEMBERSHIP.
func writeGroups(w *ndrWriter, rids []uint32, attributes security.GroupAttributes) {
	writeArray(w, rids, func(w *ndrWriter, rid uint32) {
		w.writeUint32(rid)
		w.writeUint32(uint32(attributes))
	})
}

// parseValidationInfo decodes a KERB_VALIDATION_INFO. It knows only the layouts that ntauth writes or has written,
// which is enough, because a PAC is read only if this domain has signed it.
func parseValidationInfo(data []byte) (*LogonInfo, bool) {
	if len(data) < deferredPartOffset {
		return nil, false
	}
	// An array's pointer follows its count, and is null if the array is left out.
	hasArray := func(countOffset int) bool { return le.Uint32(data[countOffset+uint32Size:]) != 0 }
	info := &LogonInfo{
		UserID:         le.Uint32(data[userIDOffset:]),
		PrimaryGroupID: le.Uint32(data[primaryGroupIDOffset:]),
	}

	r := &ndrReader{rest: data[deferredPartOffset:]}
	info.EffectiveName = r.readString()
	r.readString() // FullName
	for range emptyStrings {
		r.readString()
	}
	if hasArray(groupCountOffset) {
		info.GroupIDs = readGroups(r)
	}
	r.readString() // LogonServer
	info.LogonDomainName = r.readString()
	info.LogonDomainID = r.readSID()

	if hasArray(sidCountFieldOffset) {
		skipExtraSIDs(r)
	}
	if hasArray(resourceGroupCountOffset) {
		r.readSID() // ResourceGroupDomainSid, which is the domain's own
		info.ResourceGroupIDs = readGroups(r)
	}
	return info, !r.truncated
}

func readGroups(r *ndrReader) []uint32 {
	count := r.readCount()
	memberships := r.readBytes(count * groupMembershipSize)

	var rids []uint32
	for membership := range slices.Chunk(memberships, groupMembershipSize) {
		rids = append(rids, le.Uint32(membership))
	}
	return rids
}

func skipExtraSIDs(r *ndrReader) {
	count := r.readCount()
	entries := r.readBytes(count * sidAndAttributesSize)
	for range len(entries) / sidAndAttributesSize {
		r.readSID()
	}
}
