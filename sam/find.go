package sam

import (
	"context"
	"slices"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// Get returns the account with this name or SID, or the error NO_SUCH_USER.
func (s *SAM) Get(ctx context.Context, ref string) (*Account, error) {
	return store.Read(ctx, s.config.Store, func(r store.Reader) (*Account, error) {
		account, err := s.require(r, ref)
		if err != nil {
			return nil, err
		}
		return s.withDirectoryInfo(r, account)
	})
}

// Lookup returns a principal for each name or SID. It is the zero Principal if
// there is no such account.
func (s *SAM) Lookup(ctx context.Context, refs []string) ([]security.Principal, error) {
	return store.Read(ctx, s.config.Store, func(r store.Reader) ([]security.Principal, error) {
		found := make([]security.Principal, len(refs))
		for i, ref := range refs {
			account, err := s.Find(r, ref)
			if err != nil {
				return nil, err
			}
			if account != nil {
				found[i] = s.Principal(account)
			}
		}
		return found, nil
	})
}

// List returns a page of the accounts of one kind, sorted by name. If kind is
// empty, it lists all kinds.
func (s *SAM) List(ctx context.Context, kind Kind, page store.Page) (store.Listing[*Account], error) {
	return s.ListByPrefix(ctx, kind, "", page)
}

// ListByPrefix is like List, but lists only the accounts whose names start with prefix, in any case.
func (s *SAM) ListByPrefix(
	ctx context.Context, kind Kind, prefix string, page store.Page,
) (store.Listing[*Account], error) {
	return listAccounts(ctx, s, kind, prefix, page, s.withDirectoryInfo)
}

// listAccounts is like ListByPrefix, but lists what convert returns for each account.
func listAccounts[T any](
	ctx context.Context, s *SAM, kind Kind, prefix string, page store.Page,
	convert func(store.Reader, *Account) (T, error),
) (store.Listing[T], error) {
	return store.Read(ctx, s.config.Store, func(r store.Reader) (store.Listing[T], error) {
		var list store.Listing[T]
		err := names.Scan(r, casefold.Key(prefix), page.After, func(key string, sid *security.SID) (bool, error) {
			account, err := s.require(r, sid.String())
			if err != nil {
				return false, err
			}
			if kind != "" && account.Kind != kind {
				return true, nil
			}
			item, err := convert(r, account)
			if err != nil {
				return false, err
			}
			more := list.Add(page, key, item)
			return more, nil
		})
		return list, err
	})
}

// Find returns the account with this name or SID, or nil if there is none.
func (s *SAM) Find(r store.Reader, ref string) (*Account, error) {
	if sid, err := security.ParseSID(ref); err == nil {
		return s.FindSID(r, sid)
	}
	return s.FindName(r, ref)
}

// FindSID returns the account with this SID, or nil if there is none.
func (s *SAM) FindSID(r store.Reader, sid security.SID) (*Account, error) {
	cached, err := s.decodedAccounts.Get(r, sid.String())
	if err != nil || cached == nil {
		return nil, err
	}
	account := cached.clone()
	if err := s.clearEndedLockout(r, account); err != nil {
		return nil, err
	}
	return account, nil
}

// FindName returns the account with this name, or nil if there is none. The name
// may have any of the forms name, DOMAIN\name, .\name and name@domain.
func (s *SAM) FindName(r store.Reader, ref string) (*Account, error) {
	domain, name := SplitName(ref)
	asksForBuiltin := casefold.Equal(domain, builtinName)
	asksForOwnDomain := domain == "" || domain == "." || s.domain.IsNamed(domain)
	if !asksForBuiltin && !asksForOwnDomain {
		return nil, nil
	}

	account, err := s.findIn(r, names, name)
	if err != nil || account == nil {
		return nil, err
	}
	// The domain and BUILTIN share one index, but BUILTIN\name must not find an account of the domain.
	if asksForBuiltin && s.domain.Holds(account.SID) {
		return nil, nil
	}
	return account, nil
}

// findNameOrMachine is like FindName, but also finds a machine by its name without the final $.
func (s *SAM) findNameOrMachine(r store.Reader, ref string) (*Account, error) {
	account, err := s.FindName(r, ref)
	if account != nil || err != nil {
		return account, err
	}

	domain, name := SplitName(ref)
	account, err = s.FindName(r, domain+`\`+name+"$")
	if account == nil || account.Kind != Machine {
		return nil, err
	}
	return account, nil
}

// findIn looks up a name in the table of account names or the table of service names. It
// returns nil if the name is not there.
func (s *SAM) findIn(r store.Reader, table store.Table[security.SID], name string) (*Account, error) {
	if len(name) > maxNameBytes {
		return nil, nil
	}
	sid, err := table.Get(r, casefold.Key(name))
	if err != nil || sid == nil {
		return nil, err
	}
	return s.FindSID(r, *sid)
}

// require is like Find, but returns an error if there is no such account. If any
// kinds are given, the account must be of one of them, and the error names the first.
func (s *SAM) require(r store.Reader, ref string, kinds ...Kind) (*Account, error) {
	account, err := s.Find(r, ref)
	if err != nil {
		return nil, err
	}
	acceptsAnyKind := len(kinds) == 0
	if account != nil && (acceptsAnyKind || slices.Contains(kinds, account.Kind)) {
		return account, nil
	}

	switch {
	case acceptsAnyKind:
		return nil, security.StatusNoSuchUser.Errorf("%s has no account %.80q", s.domain.Name, ref)
	case kinds[0] == Group:
		return nil, security.StatusNoSuchGroup.Errorf("%s has no group %.80q", s.domain.Name, ref)
	default:
		return nil, security.StatusNoSuchUser.Errorf("%s has no %s %.80q", s.domain.Name, kinds[0], ref)
	}
}
