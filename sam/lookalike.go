package sam

import (
	"slices"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// This file stops one name from posing as another, for example by having a
// Cyrillic letter where the other has a Latin one of the same shape.

// checkNewNames refuses the names that an account is gaining if they could be
// mistaken for others. It does not check the names that the account had before,
// so an account that was stored under less strict rules can still be changed.
func (s *SAM) checkNewNames(r store.Reader, account, before *Account) error {
	if !casefold.Equal(account.Name, before.Name) {
		if err := s.checkNewAccountName(r, account); err != nil {
			return err
		}
	}

	if err := s.checkPrincipalNameIsFree(r, account, before); err != nil {
		return err
	}

	newNames := addedNames(before.Settings.serviceAndClaimNames(), account.Settings.serviceAndClaimNames())
	for _, name := range newNames {
		if err := text.CheckName(name); err != nil {
			return security.StatusInvalidParameter.Errorf("%.80q cannot name a service or a claim: %s", name, err)
		}
	}

	newServices := addedNames(s.ServicesOf(before), s.ServicesOf(account))
	for _, service := range newServices {
		if err := s.checkNewService(r, account, service); err != nil {
			return err
		}
	}
	return nil
}

func (s *SAM) checkNewAccountName(r store.Reader, account *Account) error {
	other, err := s.findLookalike(r, nameIndex, account.Name, account.SID)
	if err != nil || other == nil {
		return err
	}
	return security.StatusInvalidAccountName.Errorf(
		"%.80q cannot name a %s: it looks like the name of %s", account.Name, account.Kind, s.Principal(other))
}

func (s *SAM) checkNewService(r store.Reader, account *Account, service string) error {
	// Checking the skeleton also refuses a name that only looks like one of the KDC's.
	if err := CheckServiceName(casefold.Skeleton(service)); err != nil {
		return err
	}
	if err := s.checkServiceIsNoPrincipalName(r, account, service); err != nil {
		return err
	}
	other, err := s.findLookalike(r, serviceIndex, service, account.SID)
	if err != nil || other == nil {
		return err
	}
	return security.StatusObjectNameCollision.Errorf(
		"the service %.80q looks like one that runs under %s", service, s.Principal(other))
}

// findLookalike searches an index for a name that differs from name but looks like
// it. It returns the account that has that name, or nil if there is none. The account
// whose SID is self is ignored.
func (s *SAM) findLookalike(r store.Reader, x index, name string, self security.SID) (*Account, error) {
	key := casefold.Key(name)
	skeleton := casefold.Skeleton(key)
	candidates, err := x.readVariants(r, skeleton)
	if err != nil {
		return nil, err
	}
	candidates = append(candidates, skeleton)

	for _, candidate := range candidates {
		if candidate == key {
			continue
		}
		holder, err := s.findIn(r, x.holders, candidate)
		if err != nil {
			return nil, err
		}
		if holder != nil && holder.SID != self {
			return holder, nil
		}
	}
	return nil, nil
}

func (s *Settings) serviceAndClaimNames() []string {
	all := slices.Concat(s.ServiceNames, s.DelegateTo)
	for _, claim := range s.Claims {
		all = append(all, claim.Name)
	}
	return all
}

// addedNames returns the names that are in after but not in before.
func addedNames(before, after []string) []string {
	var added []string
	for _, name := range after {
		if !slices.Contains(before, name) {
			added = append(added, name)
		}
	}
	return added
}
