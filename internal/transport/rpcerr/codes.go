package rpcerr

import (
	"maps"
	"slices"

	"google.golang.org/grpc/codes"

	"example.com/ntauth/security"
)

// statusesByCode lists every status that a caller can get, under the gRPC code with which it is sent.
// A status that is not listed, such as WRONG_PASSWORD, is never sent: Refusal reports it as an internal error.
var statusesByCode = map[codes.Code][]security.Status{
	codes.OK:               {security.StatusSuccess},
	codes.Canceled:         {security.StatusCancelled},
	codes.DeadlineExceeded: {security.StatusTimeout},
	codes.Unimplemented:    {security.StatusNotSupported},
	codes.Internal:         {security.StatusInternalError},
	codes.Aborted:          {security.StatusRevisionMismatch},
	codes.Unavailable: {
		security.StatusNoLogonServers,
		security.StatusServerShutdown,
		security.StatusHostUnreachable,
	},
	codes.ResourceExhausted: {
		security.StatusInsufficientResources,
		security.StatusLogFileFull,
		security.StatusDiskFull,
	},
	codes.InvalidArgument: {
		security.StatusInvalidParameter,
		security.KDCNeverValid,
		security.StatusInvalidSID,
		security.StatusInvalidACL,
		security.StatusInvalidSecurityDescr,
		security.StatusInvalidAccountName,
		security.StatusInvalidMember,
		security.StatusInvalidPrimaryGroup,
		security.StatusObjectNameInvalid,
		security.StatusNoSuchPrivilege,
		security.StatusPasswordRestriction,
		security.StatusDSAttributeTypeUndefined,
		security.StatusDSInvalidAttributeSyntax,
		security.StatusDSAttributeOrValueExists,
		security.StatusDSObjClassViolation,
	},
	codes.NotFound: {
		security.StatusNoSuchUser,
		security.StatusNoSuchGroup,
		security.StatusNoSuchMember,
		security.StatusNoneMapped,
		security.StatusMemberNotInGroup,
		security.StatusObjectNameNotFound,
		security.StatusObjectPathNotFound,
		security.KDCClientUnknown,
		security.KDCServiceUnknown,
		security.StatusNotFound,
		security.StatusInvalidCID,
	},
	codes.AlreadyExists: {
		security.StatusUserExists,
		security.StatusGroupExists,
		security.StatusMemberInGroup,
		security.StatusObjectNameCollision,
		security.StatusDSNameNotUnique,
	},
	codes.Unauthenticated: {
		security.StatusLogonFailure,
		security.StatusNoToken,
		security.StatusInvalidToken,
		security.StatusNoSuchLogonSession,
		security.StatusMutualAuthenticationFailed,
		security.KDCPreauthFailed,
		security.KDCPreauthNeeded,
		security.KerberosBadIntegrity,
		security.KerberosTicketExpired,
		security.KerberosTicketEarly,
		security.KerberosReplay,
		security.KerberosNotUs,
		security.KerberosBadMatch,
		security.KerberosSkew,
		security.KerberosModified,
		security.KerberosBadKeyVersion,
	},
	codes.PermissionDenied: {
		security.StatusAccessDenied,
		security.StatusPrivilegeNotHeld,
		security.StatusBadImpersonationLevel,
		security.StatusAccountDisabled,
		security.StatusAccountExpired,
		security.StatusAccountLockedOut,
		security.StatusInvalidWorkstation,
		security.StatusInvalidLogonHours,
		security.StatusLogonTypeNotGranted,
		security.StatusInvalidOwner,
		security.StatusInvalidLabel,
		security.KDCClientRevoked,
		security.KDCPolicy,
		security.KDCBadOption,
		security.StatusRoleNotAssigned,
	},
	codes.FailedPrecondition: {
		security.StatusPasswordExpired,
		security.StatusPasswordMustChange,
		security.StatusTimeDifferenceAtDC,
		security.StatusTrustedRelationshipFailure,
		security.StatusNoCredentials,
		security.StatusBadTokenType,
		security.StatusCantDisableMandatory,
		security.StatusCantEnableDenyOnly,
		security.StatusInvalidDomainRole,
		security.StatusMembersPrimaryGroup,
		security.StatusSpecialAccount,
		security.StatusNotADirectory,
		security.StatusDirectoryNotEmpty,
		security.StatusCannotDelete,
		security.StatusNoSecurityOnObject,
		security.KDCKeyExpired,
		security.StatusInvalidDeviceState,
		security.StatusRoleConstraint,
	},
}

// codeOf is the inverse of statusesByCode. For a status that is not listed, it gives codes.OK.
var codeOf = invert(statusesByCode)

func invert(byCode map[codes.Code][]security.Status) map[security.Status]codes.Code {
	byStatus := map[security.Status]codes.Code{}
	for code, statuses := range byCode {
		for _, s := range statuses {
			byStatus[s] = code
		}
	}
	return byStatus
}

// Statuses lists every status that a caller can get.
func Statuses() []security.Status {
	return slices.Sorted(maps.Keys(codeOf))
}

// statusOfTransportCode returns the status for an error that gRPC itself has made, which therefore has no ErrorInfo.
func statusOfTransportCode(code codes.Code) security.Status {
	switch code {
	case codes.Canceled:
		return security.StatusCancelled
	case codes.DeadlineExceeded:
		return security.StatusTimeout
	case codes.Unimplemented:
		return security.StatusNotSupported
	case codes.Unavailable:
		return security.StatusHostUnreachable
	case codes.ResourceExhausted:
		return security.StatusInsufficientResources
	default:
		return security.StatusInternalError
	}
}
