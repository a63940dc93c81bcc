package kdc

import (
	"context"
	"crypto/rand"

	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// Every ticket of a logon carries the same handle, with which a machine asks the controller for the logon's level
// and roles. The handle is a sam.Logon that the KDC has sealed. So nothing needs to be stored until the logon has
// a level or a role, and a machine can name only the logons whose tickets it has seen.

// logonEras holds, under logonEraKey, a random text that is part of the purpose for which handles are sealed.
// Storing a new one ends every logon, because their handles no longer open.
const (
	logonEras   store.Table[string] = "kdc.era"
	logonEraKey string              = "current"
)

// readLogonEra returns the empty string if ForgetLogons has never been called.
func readLogonEra(r store.Reader) (string, error) {
	era, err := logonEras.Get(r, logonEraKey)
	if err != nil || era == nil {
		return "", err
	}
	return *era, nil
}

func logonHandlePurpose(era, generation string) string {
	return "logon" + era + generation
}

// newLogonGrant starts the first grant of a logon, for a client that the request has asked for by logonName.
// The caller sets the flags, the ceiling and the end times, and then calls beginLogon.
func (k *KDC) newLogonGrant(r store.Reader, client *sam.Account, logonName string) (*Grant, error) {
	identity, err := k.accounts.IdentityOf(store.WithoutConflictCheck(r), client)
	if err != nil {
		return nil, err
	}

	now := k.config.Now()
	grant := &Grant{Client: *identity, SessionKey: keys.Random(), AuthTime: now, Start: now, client: client}
	grant.setLogonName(logonName)
	return grant, nil
}

// beginLogon completes the first grant of a logon. It applies the limits for protected accounts and adds the handle.
func (k *KDC) beginLogon(r store.Reader, grant *Grant) error {
	k.restrictProtectedAccount(grant)

	usesRoles, err := k.config.UsesRoles(r)
	if err != nil {
		return err
	}
	grant.ReportsLogoff = usesRoles

	logon := sam.Logon{
		ID:            rand.Text(),
		User:          grant.Client.Account,
		Until:         grant.RenewUntil.UTC(),
		ReportsLogoff: usesRoles,
		RequestedBy:   grant.RequestedBy,
		MaxRank:       &grant.Client.Clearance.Rank,
	}
	grant.Logon = k.seed.SealJSON(k.logonPurpose, logon)
	return nil
}

// identifyOnlyHandle returns a copy of a handle with which a machine can ask about the logon, but not change it.
func (k *KDC) identifyOnlyHandle(handle []byte) []byte {
	var logon sam.Logon
	if err := k.seed.OpenJSON(k.logonPurpose, handle, &logon); err != nil {
		return handle // ForgetLogons has ended the logon, so the handle is of no use anyway
	}
	logon.IdentifyOnly = true
	return k.seed.SealJSON(k.logonPurpose, logon)
}

// OpenLogon returns the logon that the handle in Grant.Logon stands for, unless that logon is over.
func (k *KDC) OpenLogon(handle []byte) (logon sam.Logon, err error) {
	err = k.seed.OpenJSON(k.logonPurpose, handle, &logon)
	if err != nil || !k.config.Now().Before(logon.Until) {
		return sam.Logon{}, security.StatusNoSuchLogonSession.Errorf(
			"the logon is over, or is not one of this domain's")
	}
	return logon, nil
}

// ForgetLogons ends every logon of the domain, with effect from the next Open. It is for a store that has been
// restored from a backup, and so has forgotten the levels that logons have reached since the backup was made.
func (k *KDC) ForgetLogons(ctx context.Context) error {
	return k.config.Store.Update(ctx, func(tx store.Tx) error {
		newEra := rand.Text()
		return logonEras.Put(tx, logonEraKey, newEra)
	})
}
