package sam

import (
	"slices"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/directory/schema"
	"example.com/ntauth/internal/directory/tree"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// FindClient returns the user or machine that can log on to the domain with a name, or nil if there is none.
// It tries these in turn:
//
//   - the account's own name, in any form that [SAM.FindName] takes;
//   - a user principal name, whose domain may be left out if it is this one;
//   - a machine's name without its final $;
//   - a name in the account's ServiceNames, such as hdfs/node1.
//
// Active Directory has all but the last. As there, a machine's own host service is not a name to log on with.
func (s *SAM) FindClient(r store.Reader, name string) (*Account, error) {
	if name == "" {
		return nil, nil
	}
	finders := []func(store.Reader, string) (*Account, error){
		s.FindName,
		s.findPrincipalName,
		s.findNameOrMachine,
		s.findServiceAccount,
	}
	for _, find := range finders {
		account, err := find(r, name)
		if err != nil {
			return nil, err
		}
		if account != nil && account.Kind != Group {
			return account, nil
		}
	}
	return nil, nil
}

// findPrincipalName returns the account that has a name, or that name followed by the domain's, in its attribute
// userPrincipalName.
func (s *SAM) findPrincipalName(r store.Reader, name string) (*Account, error) {
	// The index ignores spaces at either end, but a ticket must not carry a name that the account does not have.
	if len(name) > maxNameBytes || name != strings.TrimSpace(name) {
		return nil, nil
	}
	if !strings.Contains(name, "@") {
		name += "@" + s.domain.DNSName
	}

	refs, err := tree.WithValue(r, schema.PrincipalName, name, 1)
	if len(refs) == 0 {
		return nil, err
	}
	account, err := s.require(r, string(refs[0]))
	if err != nil {
		return nil, err
	}
	if principalName, _ := s.PrincipalNameOf(account); !casefold.Equal(principalName, name) {
		return nil, nil
	}
	return account, nil
}

// findServiceAccount returns the account that lists a service in its settings.
func (s *SAM) findServiceAccount(r store.Reader, service string) (*Account, error) {
	match, err := s.matchRegistered(r, service)
	if match == nil || !slices.Contains(match.Account.Settings.ServiceNames, match.Name) {
		return nil, err
	}
	return match.Account, nil
}

// A service's name and the user principal name that has it before the @ make the same Kerberos principal, so they must
// not belong to different accounts. These two functions check that from either side.

func (s *SAM) checkServiceIsNoPrincipalName(r store.Reader, account *Account, service string) error {
	holder, err := s.findPrincipalName(r, service)
	if holder == nil || holder.SID == account.SID {
		return err
	}
	return security.StatusObjectNameCollision.Errorf(
		"the service %.80q is the user principal name of %s", service, s.Principal(holder))
}

func (s *SAM) checkPrincipalNameIsNoService(r store.Reader, account *Account, principalName string) error {
	service, domain, _ := strings.Cut(principalName, "@")
	if !strings.Contains(service, "/") || !casefold.Equal(domain, s.domain.DNSName) {
		return nil
	}
	holder, err := s.findIn(r, services, service)
	if holder == nil || holder.SID == account.SID {
		return err
	}
	return security.StatusDSNameNotUnique.Errorf(
		"the user principal name %.120q names a service that runs under %s", principalName, s.Principal(holder))
}
