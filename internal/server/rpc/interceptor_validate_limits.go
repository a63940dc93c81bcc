package rpc

import (
	"cmp"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"example.com/ntauth/lsa"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// The limits on a whole request.
const (
	// maxLogonBytes is for requests that carry a password and need no token. They stay in memory while they
	// queue for a password hash, so they must be small.
	maxLogonBytes = 64 << 10
	// maxUnauthenticatedBytes is for other requests that need no token. Two of the largest tickets fit.
	maxUnauthenticatedBytes = 2 << 20
	maxRequestBytes         = 4 << 20
	maxBatchBytes           = 16 << 20
)

// maxBytesWithoutToken returns the limit on a request to a method that anyone may call.
func maxBytesWithoutToken(request proto.Message) int {
	switch request.(type) {
	case *pb.LogonRequest, *pb.ChangePasswordRequest, *pb.SubmitCredentialsRequest:
		return maxLogonBytes
	}
	return maxUnauthenticatedBytes
}

func maxBytesOf(request proto.Message) int {
	switch request.(type) {
	case *pb.BatchRequestAccessRequest, *pb.BatchCheckAccessRequest:
		return maxBatchBytes
	}
	return maxRequestBytes
}

// A fieldLimit bounds the work that one field can cause. It is looser than the rule for what the field means,
// such as the 20 characters of a user's name. Each service checks those stricter rules itself.
type fieldLimit struct {
	// bytes limits a string or a bytes field, and each item of a list or map. Zero means defaultFieldBytes.
	bytes int
	// status is what a longer value is refused with. It is the status that the service itself gives to a bad value.
	// If it is empty, the status is INVALID_PARAMETER.
	status security.Status
	// items limits the length of a list or a map. Zero means defaultFieldItems.
	items int
	// isBatch marks a list of requests that fail one by one. Its items are validated by answerBatch instead.
	isBatch bool
}

const (
	defaultFieldBytes = 4096
	defaultFieldItems = 10_000
)

// The limits for each kind of field.
var (
	newAccountName = fieldLimit{status: security.StatusInvalidAccountName}
	objectPath     = fieldLimit{status: security.StatusObjectNameInvalid}
	accountList    = fieldLimit{items: lsa.MaxLookups}
	memberList     = fieldLimit{items: 1000}
	longText       = fieldLimit{bytes: 64 << 10}
	newPassword    = fieldLimit{bytes: 64 << 10, status: security.StatusPasswordRestriction}
	claimValues    = fieldLimit{bytes: 64 << 10, items: 64 << 10}
	attributeValue = fieldLimit{bytes: 256 << 10, status: security.StatusDSInvalidAttributeSyntax}
	tokenText      = fieldLimit{bytes: lsa.MaxTokenBytes, status: security.StatusInvalidToken}
	descriptorText = fieldLimit{bytes: 2 << 20, status: security.StatusInvalidSecurityDescr}
	sealedBytes    = fieldLimit{bytes: maxUnauthenticatedBytes}
	batchItems     = fieldLimit{items: maxBatchItems, isBatch: true}
)

// limitsByName holds the limits of the fields whose name means the same in every request.
var limitsByName = map[protoreflect.Name]fieldLimit{
	"path":         objectPath,
	"new_path":     objectPath,
	"ou":           objectPath,
	"page_token":   longText,
	"password":     newPassword,
	"new_password": newPassword,
	"old_password": longText,
	"jwt":          tokenText,
	"client_jwt":   tokenText,
	"subject_jwt":  tokenText,
	"default_dacl": descriptorText,
	"context":      sealedBytes,
	"continuation": sealedBytes,
}

// limitsByFullName holds the limits of individual fields. A field that is in neither table has the default limits.
var limitsByFullName = map[protoreflect.FullName]fieldLimit{
	"ntauth.v1.AddWorkstationRequest.name":    newAccountName,
	"ntauth.v1.CreateGroupRequest.name":       newAccountName,
	"ntauth.v1.CreateMachineRequest.name":     newAccountName,
	"ntauth.v1.CreateUserRequest.name":        newAccountName,
	"ntauth.v1.RenameAccountRequest.new_name": newAccountName,

	"ntauth.v1.AdjustTokenRequest.disable_groups": accountList,
	"ntauth.v1.AdjustTokenRequest.enable_groups":  accountList,
	"ntauth.v1.LogonRequest.extra_group_sids":     accountList,
	"ntauth.v1.LookupNamesRequest.names":          accountList,
	"ntauth.v1.LookupSidsRequest.sids":            accountList,
	"ntauth.v1.RestrictTokenRequest.deny_only":    accountList,
	"ntauth.v1.RestrictTokenRequest.restrict_to":  accountList,

	"ntauth.v1.AddMembersRequest.members":    memberList,
	"ntauth.v1.RemoveMembersRequest.members": memberList,

	"ntauth.v1.CreateBackupRequest.passphrase":  longText,
	"ntauth.v1.JoinDomainRequest.password":      longText,
	"ntauth.v1.Role.description":                longText,
	"ntauth.v1.Rule.objects":                    longText,
	"ntauth.v1.SubmitCredentialsRequest.fields": longText,
	"ntauth.v1.UpdateProfileRequest.settings":   longText,

	"ntauth.v1.UpdateClaimsRequest.remove_claims": longText,

	"ntauth.v1.Attribute.values": attributeValue,

	"ntauth.v1.Claim.bools":   claimValues,
	"ntauth.v1.Claim.ints":    claimValues,
	"ntauth.v1.Claim.name":    claimValues,
	"ntauth.v1.Claim.octets":  claimValues,
	"ntauth.v1.Claim.strings": claimValues,
	"ntauth.v1.Claim.uints":   claimValues,

	"ntauth.v1.DescriptorInput.binary": descriptorText,
	"ntauth.v1.DescriptorInput.sddl":   descriptorText,

	"ntauth.v1.GetInitialTicketRequest.sealed_timestamp": longText,
	"ntauth.v1.JoinDomainRequest.ca_pem":                 {bytes: 1 << 20},
	"ntauth.v1.Ticket.sealed":                            sealedBytes,
	"ntauth.v1.TicketProof.authenticator":                sealedBytes,

	"ntauth.v1.BatchCheckAccessRequest.checks":     batchItems,
	"ntauth.v1.BatchRequestAccessRequest.requests": batchItems,
}

func limitOf(field protoreflect.FieldDescriptor) fieldLimit {
	if limit, listed := limitsByFullName[field.FullName()]; listed {
		return limit
	}
	return limitsByName[field.Name()]
}

func (l fieldLimit) checkBytes(length int) *fieldFault {
	limit := cmp.Or(l.bytes, defaultFieldBytes)
	if length > limit {
		status := cmp.Or(l.status, security.StatusInvalidParameter)
		return newFault(status, "is too long: it has %d bytes, and the limit is %d", length, limit)
	}
	return nil
}

func (l fieldLimit) checkItems(count int) *fieldFault {
	limit := cmp.Or(l.items, defaultFieldItems)
	if count > limit {
		return newFault(security.StatusInsufficientResources, "has %d items, and the limit is %d", count, limit)
	}
	return nil
}
