package lsa

import (
	"context"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// An authPackage is an authentication package. localPackage checks the passwords of local accounts, and kerberosPackage
// checks those of domain accounts.
type authPackage interface {
	name() string
	authenticate(ctx context.Context, user, password string) (*authResult, error)
	changePassword(ctx context.Context, user, oldPassword, newPassword string) error
}

// The names of the packages, as sessions and audit events show them.
const (
	localPackageName     = "Local"
	kerberosPackageName  = "Kerberos"
	anonymousPackageName = "Anonymous"
)

// A userName is a name that a user has typed, in the two forms that a logon needs.
type userName struct {
	forPackage string
	forAudit   string
}

func qualifiedUserName(domain, name string) userName {
	return userName{forPackage: name, forAudit: domain + `\` + name}
}

// packageFor picks the authentication package for a name as the user typed it.
func (l *LSA) packageFor(ctx context.Context, typed string) (authPackage, userName, error) {
	typed = text.Clip(typed)
	domain, name := sam.SplitName(typed)
	conn := l.connection.Load()

	// The accounts in a controller's own SAM are the domain's, so they log on with Kerberos too.
	var machinePackage authPackage = localPackage{
		accounts: l.accounts,
		attempt:  sam.Attempt{Workstation: l.config.Machine},
	}
	if l.IsController() {
		machinePackage = kerberosPackage{domainConnection: conn}
	}

	belongsToMachine := l.namesThisMachine(domain)
	if domain == "" {
		// A name without a domain is the machine's own if the machine has such an account, or is in no domain.
		found, err := l.accounts.Lookup(ctx, []string{`.\` + name})
		if err != nil {
			return nil, userName{}, err
		}
		belongsToMachine = conn == nil || !found[0].SID.IsZero()
	}

	switch {
	case belongsToMachine:
		return machinePackage, qualifiedUserName(l.accounts.Domain().Name, name), nil
	case conn != nil && conn.mayBeDomainName(typed):
		return kerberosPackage{domainConnection: conn}, qualifiedUserName(conn.client.Domain.Name, name), nil
	case conn != nil && !strings.Contains(typed, `\`):
		// A user principal name can end in any domain, and only the controller knows which ones are in use.
		return kerberosPackage{domainConnection: conn}, userName{forPackage: typed, forAudit: typed}, nil
	default:
		// A name in an unknown domain is passed unchanged to the machine's package, where it fails like any other
		// unknown name.
		return machinePackage, userName{forPackage: typed, forAudit: typed}, nil
	}
}

// namesThisMachine reports whether the domain part of a user's name stands for this machine.
func (l *LSA) namesThisMachine(domain string) bool {
	return domain == "." || casefold.Equal(domain, l.config.Machine)
}

// checkNotLocalName refuses a name such as WS1\bob on a workstation, because the controller would mistake it for the
// name of a domain account.
func (l *LSA) checkNotLocalName(typed string) error {
	domain, _ := sam.SplitName(typed)
	if !l.IsController() && l.namesThisMachine(domain) {
		return security.StatusNoSuchUser.Errorf("%.80q is a local name, and this call is for the domain's users", typed)
	}
	return nil
}
