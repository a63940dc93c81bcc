package kdc

import (
	"context"
	"maps"
	"slices"
	"strings"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// A Keytab holds the keys of an account, under its own name and those of its services.
type Keytab struct {
	Account security.Principal
	// KeyVersion is the newest version in the file.
	KeyVersion uint32
	// Principals are the account's name and those of its services, each with its realm. The file also has the keys
	// under the account's other usual names.
	Principals []string
	// File is the keytab in MIT's format.
	File []byte
}

// ExportKeytab returns the keytab of an account and writes an audit event. The caller must have checked that the
// requester, whose token is by, may export it. ref is the name of the account or of one of its services.
func (k *KDC) ExportKeytab(ctx context.Context, by *security.Token, ref string) (*Keytab, error) {
	draft := audit.By(by, audit.KeysExported, nil).WithTarget(security.Principal{Name: text.Clip(ref)})
	return runAudited(ctx, k, draft, func(tx store.Tx, event *audit.Event) (*Keytab, error) {
		account, err := k.findKeytabAccount(tx, ref)
		if err != nil {
			return nil, err
		}
		// A person's keys are as good as the password.
		if len(k.accounts.ServicesOf(account)) == 0 {
			return nil, security.KDCServiceUnknown.Errorf(
				"%s has no keytab, because no service runs under it", k.accounts.Principal(account))
		}
		event.Target = k.accounts.Principal(account)
		return k.buildKeytab(tx, account)
	})
}

// Keytab is like ExportKeytab, but writes no audit event, and also serves an account without services. It is for
// a program that can read the controller's files anyway.
func (k *KDC) Keytab(ctx context.Context, ref string) (*Keytab, error) {
	return store.Read(ctx, k.config.Store, func(r store.Reader) (*Keytab, error) {
		account, err := k.findKeytabAccount(r, ref)
		if err != nil {
			return nil, err
		}
		return k.buildKeytab(r, account)
	})
}

func (k *KDC) buildKeytab(r store.Reader, account *sam.Account) (*Keytab, error) {
	keySets, err := k.accounts.Keys(r, account)
	if err != nil {
		return nil, err
	}
	names := append([]string{account.Name}, k.accounts.ServicesOf(account)...)
	otherNames, err := k.otherKeytabNames(r, account, names)
	if err != nil {
		return nil, err
	}

	realm := k.domain.Realm()
	var entries []krb.KeytabEntry
	for _, name := range slices.Concat(names, otherNames) {
		for _, version := range newestFirst(keySets) {
			keySet := keySets[version]
			for _, encType := range slices.Sorted(maps.Keys(keySet)) {
				if !canUse(account, encType) {
					continue
				}
				entries = append(entries, krb.KeytabEntry{
					Principal: krb.NewPrincipal(realm, krb.NTPrincipal, name),
					Timestamp: account.PasswordSet,
					KVNO:      version,
					Key:       enctype.Key{Type: encType, Key: keySet[encType]},
				})
			}
		}
	}

	keytab := &Keytab{Account: k.accounts.Principal(account), KeyVersion: account.KeyVersion}
	for _, name := range names {
		keytab.Principals = append(keytab.Principals, name+"@"+realm)
	}
	keytab.File, err = krb.Keytab(entries)
	return keytab, err
}

// keytabAliases are the aliases of a host service that a keytab has, because some servers look a key up by the name
// that they serve. The others are left out because they are rarely used, and there are about fifty.
var keytabAliases = []string{"cifs", "HTTP"}

// otherKeytabNames returns the names besides the listed ones under which software looks for an account's keys.
// It leaves out those that stand for another account.
func (k *KDC) otherKeytabNames(r store.Reader, account *sam.Account, listed []string) ([]string, error) {
	var others []string
	add := func(name string, find func(store.Reader, string) (*sam.Account, error)) error {
		if slices.Contains(listed, name) || slices.Contains(others, name) {
			return nil
		}
		holder, err := find(r, name)
		if holder != nil && holder.SID == account.SID {
			others = append(others, name)
		}
		return err
	}

	for _, name := range append(k.logonNamesOf(account), strings.TrimSuffix(account.Name, "$")) {
		if err := add(name, k.accounts.FindClient); err != nil {
			return nil, err
		}
	}
	for _, service := range k.accounts.ServicesOf(account) {
		class, host, _ := strings.Cut(service, "/")
		if !strings.EqualFold(class, "host") {
			continue
		}
		for _, alias := range keytabAliases {
			if err := add(alias+"/"+host, k.accounts.FindService); err != nil {
				return nil, err
			}
		}
	}
	return others, nil
}

// findKeytabAccount returns the account that ref names, provided that it has keys which may leave the controller.
func (k *KDC) findKeytabAccount(r store.Reader, ref string) (*sam.Account, error) {
	find := k.accounts.Find
	if strings.Contains(ref, "/") {
		find = k.accounts.FindService
	}
	account, err := find(r, ref)
	if err != nil {
		return nil, err
	}
	if account == nil || account.Kind == sam.Group {
		return nil, security.StatusNoSuchUser.Errorf("%s has no account or service %.80q", k.domain.Name, ref)
	}

	// Whoever has krbtgt's keys controls the domain.
	if account.SID == k.krbtgt || account.KeyVersion == 0 {
		return nil, security.KDCServiceUnknown.Errorf(
			"%s has no keytab: it is the KDC's own account, or it has no key yet", k.accounts.Principal(account))
	}
	return account, nil
}
