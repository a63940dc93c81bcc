package kdc

import (
	"slices"
	"time"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the part of the issuing policy for sensitive accounts and for members of the group Protected Users.

// protectedLifetime is how long the logon of a member of Protected Users lasts. It cannot be renewed.
const protectedLifetime = 4 * time.Hour

// restrictProtectedAccount limits the first grant of a logon. The grant cannot be forwarded if the account is
// sensitive or in Protected Users, and in the second case it also ends after protectedLifetime.
func (k *KDC) restrictProtectedAccount(grant *Grant) {
	protected := k.includesProtectedUsers(grant.Client.Groups)
	if protected || grant.client.Settings.Sensitive {
		grant.dropForwardable()
	}
	if protected {
		grant.End = earlier(grant.End, grant.Start.Add(protectedLifetime))
		grant.RenewUntil = grant.End
	}
}

// isProtectedNow reports whether an account is in Protected Users now, whatever groups its ticket lists.
func (k *KDC) isProtectedNow(r store.Reader, account security.SID) (bool, error) {
	atStart := store.WithoutConflictCheck(r)
	groups, err := k.accounts.GroupsOf(atStart, []security.SID{account}, sam.Global, sam.Universal)
	if err != nil {
		return false, err
	}
	return k.includesProtectedUsers(groups), nil
}

func (k *KDC) includesProtectedUsers(groups []security.SID) bool {
	return slices.Contains(groups, k.domain.SID.Child(security.RIDProtectedUsers))
}
