package security

import (
	"errors"
	"fmt"
)

// A Status says why a request was refused. It is the name of a Windows NTSTATUS
// code without the prefix STATUS_, or the name of a Kerberos error.
//
// A Status is an error, so errors.Is(err, StatusAccessDenied) tests for one.
type Status string

// Statuses of requests in general.
const (
	StatusSuccess               Status = "SUCCESS"
	StatusAccessDenied          Status = "ACCESS_DENIED"
	StatusPrivilegeNotHeld      Status = "PRIVILEGE_NOT_HELD"
	StatusInvalidParameter      Status = "INVALID_PARAMETER"
	StatusNotSupported          Status = "NOT_SUPPORTED"
	StatusInsufficientResources Status = "INSUFFICIENT_RESOURCES"
	StatusCancelled             Status = "CANCELLED"
	StatusTimeout               Status = "IO_TIMEOUT"
	StatusInternalError         Status = "INTERNAL_ERROR"
	StatusLogFileFull           Status = "LOG_FILE_FULL"
	StatusDiskFull              Status = "DISK_FULL"
	StatusHostUnreachable       Status = "HOST_UNREACHABLE"
	StatusNotFound              Status = "NOT_FOUND"
	StatusInvalidCID            Status = "INVALID_CID"
	StatusInvalidDeviceState    Status = "INVALID_DEVICE_STATE"
	StatusServerShutdown        Status = "SERVER_SHUTDOWN"
)

// Statuses of logons and tokens.
const (
	StatusLogonFailure               Status = "LOGON_FAILURE"
	StatusWrongPassword              Status = "WRONG_PASSWORD"
	StatusAccountDisabled            Status = "ACCOUNT_DISABLED"
	StatusAccountExpired             Status = "ACCOUNT_EXPIRED"
	StatusAccountLockedOut           Status = "ACCOUNT_LOCKED_OUT"
	StatusPasswordExpired            Status = "PASSWORD_EXPIRED"
	StatusPasswordMustChange         Status = "PASSWORD_MUST_CHANGE"
	StatusInvalidWorkstation         Status = "INVALID_WORKSTATION"
	StatusInvalidLogonHours          Status = "INVALID_LOGON_HOURS"
	StatusLogonTypeNotGranted        Status = "LOGON_TYPE_NOT_GRANTED"
	StatusNoLogonServers             Status = "NO_LOGON_SERVERS"
	StatusTimeDifferenceAtDC         Status = "TIME_DIFFERENCE_AT_DC"
	StatusTrustedRelationshipFailure Status = "TRUSTED_RELATIONSHIP_FAILURE"
	StatusMutualAuthenticationFailed Status = "MUTUAL_AUTHENTICATION_FAILED"
	StatusNoCredentials              Status = "NO_CREDENTIALS"
	StatusNoToken                    Status = "NO_TOKEN"
	StatusInvalidToken               Status = "INVALID_TOKEN"
	StatusBadTokenType               Status = "BAD_TOKEN_TYPE"
	StatusNoSuchLogonSession         Status = "NO_SUCH_LOGON_SESSION"
	StatusBadImpersonationLevel      Status = "BAD_IMPERSONATION_LEVEL"
	StatusNoSuchPrivilege            Status = "NO_SUCH_PRIVILEGE"
	StatusCantDisableMandatory       Status = "CANT_DISABLE_MANDATORY"
	StatusCantEnableDenyOnly         Status = "CANT_ENABLE_DENY_ONLY"
	StatusInvalidPrimaryGroup        Status = "INVALID_PRIMARY_GROUP"
	StatusInvalidDomainRole          Status = "INVALID_DOMAIN_ROLE"
)

// Statuses of accounts.
const (
	StatusNoSuchUser          Status = "NO_SUCH_USER"
	StatusNoSuchGroup         Status = "NO_SUCH_GROUP"
	StatusNoSuchMember        Status = "NO_SUCH_MEMBER"
	StatusNoneMapped          Status = "NONE_MAPPED"
	StatusUserExists          Status = "USER_EXISTS"
	StatusGroupExists         Status = "GROUP_EXISTS"
	StatusMemberInGroup       Status = "MEMBER_IN_GROUP"
	StatusMemberNotInGroup    Status = "MEMBER_NOT_IN_GROUP"
	StatusMembersPrimaryGroup Status = "MEMBERS_PRIMARY_GROUP"
	StatusInvalidMember       Status = "INVALID_MEMBER"
	StatusInvalidAccountName  Status = "INVALID_ACCOUNT_NAME"
	StatusSpecialAccount      Status = "SPECIAL_ACCOUNT"
	StatusPasswordRestriction Status = "PASSWORD_RESTRICTION"
)

// Statuses of objects and descriptors.
const (
	StatusObjectNameNotFound   Status = "OBJECT_NAME_NOT_FOUND"
	StatusObjectPathNotFound   Status = "OBJECT_PATH_NOT_FOUND"
	StatusObjectNameInvalid    Status = "OBJECT_NAME_INVALID"
	StatusObjectNameCollision  Status = "OBJECT_NAME_COLLISION"
	StatusNotADirectory        Status = "NOT_A_DIRECTORY"
	StatusDirectoryNotEmpty    Status = "DIRECTORY_NOT_EMPTY"
	StatusCannotDelete         Status = "CANNOT_DELETE"
	StatusInvalidSID           Status = "INVALID_SID"
	StatusInvalidACL           Status = "INVALID_ACL"
	StatusInvalidOwner         Status = "INVALID_OWNER"
	StatusInvalidLabel         Status = "INVALID_LABEL"
	StatusInvalidSecurityDescr Status = "INVALID_SECURITY_DESCR"
	StatusNoSecurityOnObject   Status = "NO_SECURITY_ON_OBJECT"
	StatusRevisionMismatch     Status = "REVISION_MISMATCH"
)

// Statuses of the attributes of a domain's accounts and organizational units.
const (
	StatusDSAttributeTypeUndefined Status = "DS_ATTRIBUTE_TYPE_UNDEFINED"
	StatusDSInvalidAttributeSyntax Status = "DS_INVALID_ATTRIBUTE_SYNTAX"
	StatusDSAttributeOrValueExists Status = "DS_ATTRIBUTE_OR_VALUE_EXISTS"
	StatusDSObjClassViolation      Status = "DS_OBJ_CLASS_VIOLATION"
	StatusDSNameNotUnique          Status = "DS_NAME_NOT_UNIQUE"
)

// Statuses of roles, for which Windows has no names.
const (
	StatusRoleNotAssigned Status = "ROLE_NOT_ASSIGNED"
	StatusRoleConstraint  Status = "ROLE_CONSTRAINT"
)

// Kerberos errors (RFC 4120 7.5.9).
const (
	KDCClientUnknown  Status = "KDC_ERR_C_PRINCIPAL_UNKNOWN"
	KDCServiceUnknown Status = "KDC_ERR_S_PRINCIPAL_UNKNOWN"
	KDCNeverValid     Status = "KDC_ERR_NEVER_VALID"
	KDCPolicy         Status = "KDC_ERR_POLICY"
	KDCBadOption      Status = "KDC_ERR_BADOPTION"
	KDCClientRevoked  Status = "KDC_ERR_CLIENT_REVOKED"
	KDCKeyExpired     Status = "KDC_ERR_KEY_EXPIRED"
	KDCPreauthFailed  Status = "KDC_ERR_PREAUTH_FAILED"
	KDCPreauthNeeded  Status = "KDC_ERR_PREAUTH_REQUIRED"

	KerberosBadIntegrity  Status = "KRB_AP_ERR_BAD_INTEGRITY"
	KerberosTicketExpired Status = "KRB_AP_ERR_TKT_EXPIRED"
	KerberosTicketEarly   Status = "KRB_AP_ERR_TKT_NYV"
	KerberosReplay        Status = "KRB_AP_ERR_REPEAT"
	KerberosNotUs         Status = "KRB_AP_ERR_NOT_US"
	KerberosBadMatch      Status = "KRB_AP_ERR_BADMATCH"
	KerberosSkew          Status = "KRB_AP_ERR_SKEW"
	KerberosModified      Status = "KRB_AP_ERR_MODIFIED"
	KerberosBadKeyVersion Status = "KRB_AP_ERR_BADKEYVER"
)

// Error returns the status's name.
func (s Status) Error() string { return string(s) }

// Errorf returns an [*Error] with this status and a formatted message.
func (s Status) Errorf(format string, args ...any) error {
	return &Error{Status: s, Message: fmt.Sprintf(format, args...)}
}

// An Error is a refusal. It has a status for programs to test, and a message for
// people to read.
type Error struct {
	Status Status
	// Detail is the NTSTATUS behind a Kerberos error that has several causes,
	// such as ACCOUNT_DISABLED behind KDC_ERR_CLIENT_REVOKED. It is often empty.
	Detail  Status
	Message string
}

// Error returns the status and the message.
func (e *Error) Error() string { return string(e.Status) + ": " + e.Message }

// Unwrap returns the status.
func (e *Error) Unwrap() error { return e.Status }

// StatusOf returns the status that err carries. It returns StatusSuccess if err
// is nil, and StatusInternalError if err has no status.
func StatusOf(err error) Status {
	if err == nil {
		return StatusSuccess
	}
	if status, ok := errors.AsType[Status](err); ok {
		return status
	}
	return StatusInternalError
}

// MessageOf returns the text of err without its status. err must not be nil.
func MessageOf(err error) string {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Message
	}
	return err.Error()
}
