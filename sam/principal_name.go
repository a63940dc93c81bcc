package sam

import (
	"slices"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/directory/dn"
	"example.com/ntauth/internal/directory/schema"
	"example.com/ntauth/internal/directory/tree"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// A user principal name is a name of the form name@domain, with which a user can log on or bind to the directory.
// Every account has an implicit one, which is made from its own name, and can have another in the attribute
// userPrincipalName.

func (s *SAM) defaultPrincipalName(account *Account) string {
	return account.Name + "@" + s.domain.DNSName
}

// PrincipalNameOf returns an account's user principal name, and whether that is the one in its attributes.
func (s *SAM) PrincipalNameOf(account *Account) (name string, isExplicit bool) {
	if explicit := account.Entry.Attributes.First(schema.PrincipalName); explicit != "" {
		return explicit, true
	}
	return s.defaultPrincipalName(account), false
}

// checkPrincipalNameIsFree refuses a new name, or a new userPrincipalName, that would make one principal name stand
// for two accounts. A user who typed it would be taken for the other account.
func (s *SAM) checkPrincipalNameIsFree(r store.Reader, account, before *Account) error {
	if !s.isController() {
		return nil
	}
	var gained []string
	for _, name := range addedNames(s.principalNamesOf(before), s.principalNamesOf(account)) {
		// The skeleton finds the name that this one only looks like.
		gained = append(gained, name, casefold.Skeleton(name))
	}
	for _, name := range slices.Compact(gained) {
		if err := s.checkPrincipalNameIsNoService(r, account, name); err != nil {
			return err
		}
		holders, err := s.holdersOfPrincipalName(r, name)
		if err != nil {
			return err
		}
		// If the other account has the same name, the later check for that has a better message.
		isOther := func(holder *Account) bool {
			return holder.SID != account.SID && !casefold.Equal(holder.Name, account.Name)
		}
		if i := slices.IndexFunc(holders, isOther); i >= 0 {
			return security.StatusDSNameNotUnique.Errorf(
				"the user principal name %.120q already stands for %s", name, s.Principal(holders[i]))
		}
	}
	return nil
}

func (s *SAM) principalNamesOf(account *Account) []string {
	if account.Kind == Group || account.Name == "" {
		return nil
	}
	// An implicit name can end in either name of the domain.
	implicit := []string{account.Name + "@" + s.domain.Name, s.defaultPrincipalName(account)}
	explicit := account.Entry.Attributes[schema.PrincipalName.Name]
	return slices.Compact(slices.Concat(implicit, explicit))
}

// holdersOfPrincipalName returns the account that has a principal name explicitly, and then the user or machine that
// has it implicitly. Either may be missing, and they may be the same.
func (s *SAM) holdersOfPrincipalName(r store.Reader, name string) ([]*Account, error) {
	// The index ignores spaces at either end, so the search for an implicit name has to ignore them too.
	name = strings.Trim(name, " ")

	var holders []*Account
	refs, err := tree.WithValue(r, schema.PrincipalName, name, 1)
	if err != nil {
		return nil, err
	}
	for _, ref := range refs {
		explicit, err := s.require(r, string(ref))
		if err != nil {
			return nil, err
		}
		holders = append(holders, explicit)
	}

	if !strings.Contains(name, "@") {
		return holders, nil
	}
	implicit, err := s.FindName(r, name)
	if implicit != nil && implicit.Kind != Group {
		holders = append(holders, implicit)
	}
	return holders, err
}

// FindBindName returns the account that the name in an LDAP bind stands for, or nil if there is none. The name is
// a distinguished name, a user principal name, or DOMAIN\name with the domain's short name. As in Active Directory,
// an account's name alone stands for nothing. The result is shared, and must not be modified.
func (s *SAM) FindBindName(r store.Reader, name string) (*Account, error) {
	if parsed, err := dn.Parse(name); err == nil {
		ref, _, err := s.tree.Resolve(r, parsed)
		if err != nil {
			return nil, err
		}
		// A principal name with an equals sign can be read as a distinguished name too.
		if ref != "" {
			return s.PeekAccount(r, ref)
		}
	}

	domain, _, hasBackslash := strings.Cut(name, `\`)
	switch {
	case hasBackslash && casefold.Equal(domain, s.domain.Name):
		return s.FindName(r, name)
	case hasBackslash || !strings.Contains(name, "@"):
		return nil, nil
	}
	holders, err := s.holdersOfPrincipalName(r, name)
	if len(holders) == 0 {
		return nil, err
	}
	return holders[0], err
}
