package lsa

import (
	"errors"
	"strings"

	"example.com/ntauth/security"
)

// This file turns Kerberos errors into the statuses that callers see in Windows.

// fromKerberos gives a Kerberos error its Windows status, where it has one. It passes other errors and nil through.
func fromKerberos(err error) error {
	refusal, ok := errors.AsType[*security.Error](err)
	if !ok {
		return err
	}

	status := refusal.Status
	switch {
	case refusal.Detail != "":
		status = refusal.Detail
	case status == security.KDCPreauthFailed:
		status = security.StatusLogonFailure
	case status == security.KerberosSkew, status == security.KerberosTicketEarly:
		status = security.StatusTimeDifferenceAtDC
	case status == security.KerberosTicketExpired:
		status = security.StatusNoCredentials
	}
	return &security.Error{Status: status, Message: refusal.Message}
}

// asTrustFailure is fromKerberos for a step that depends on the machine's own key. Unless it is about time,
// a Kerberos error in such a step means that the machine and the domain do not recognize each other.
func (conn *domainConnection) asTrustFailure(err error) error {
	status := string(security.StatusOf(err))
	isKerberos := strings.HasPrefix(status, "KDC_") || strings.HasPrefix(status, "KRB_")

	converted := fromKerberos(err)
	isAboutTime := errors.Is(converted, security.StatusTimeDifferenceAtDC) ||
		errors.Is(err, security.KerberosTicketExpired)
	if !isKerberos || isAboutTime {
		return converted
	}
	return security.StatusTrustedRelationshipFailure.Errorf(
		"%s and the controller that answered for %s do not trust each other (%s)",
		conn.client.Workstation, conn.client.Domain.Name, err)
}
