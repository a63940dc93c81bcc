package sam

import (
	"context"
	"fmt"
	"slices"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// A wellKnownGroup has the same RID everywhere: under BUILTIN if its scope is Local, and otherwise under the domain.
type wellKnownGroup struct {
	rid   uint32
	name  string
	scope Scope
}

// machineGroups are on every machine.
var machineGroups = []wellKnownGroup{
	{544, "Administrators", Local},
	{545, "Users", Local},
	{546, "Guests", Local},
	{547, "Power Users", Local},
	{551, "Backup Operators", Local},
	{552, "Replicator", Local},
	{555, "Remote Desktop Users", Local},
	{556, "Network Configuration Operators", Local},
	{558, "Performance Monitor Users", Local},
	{559, "Performance Log Users", Local},
	{568, "IIS_IUSRS", Local},
	{569, "Cryptographic Operators", Local},
	{573, "Event Log Readers", Local},
	{578, "Hyper-V Administrators", Local},
	{579, "Access Control Assistance Operators", Local},
	{580, "Remote Management Users", Local},
	{584, "User Mode Hardware Operators", Local},
	{585, "OpenSSH Users", Local},
}

// workstationGroups are the primary group of a workstation's users.
var workstationGroups = []wellKnownGroup{{security.RIDDomainUsers, "None", Global}}

// domainGroups are on a controller, under names that no other account has ever been able to take.
var domainGroups = []wellKnownGroup{
	{security.RIDDomainAdmins, "Domain Admins", Global},
	{security.RIDDomainUsers, "Domain Users", Global},
	{security.RIDDomainGuests, "Domain Guests", Global},
	{security.RIDDomainComputers, "Domain Computers", Global},
	{security.RIDDomainControllers, "Domain Controllers", Global},
	{548, "Account Operators", Local},
	{549, "Server Operators", Local},
	{550, "Print Operators", Local},
	{554, "Pre-Windows 2000 Compatible Access", Local},
}

// adaptableGroups are on a controller too, but a stored domain or a lab file may have its own use for their names.
// For that reason security.WellKnownSID, which every lookup tries first, must not know them.
var adaptableGroups = []wellKnownGroup{
	{security.RIDEnterpriseReadOnlyControllers, "Enterprise Read-only Domain Controllers", Universal},
	{security.RIDCertPublishers, "Cert Publishers", DomainLocal},
	{security.RIDSchemaAdmins, "Schema Admins", Universal},
	{security.RIDEnterpriseAdmins, "Enterprise Admins", Universal},
	{security.RIDGroupPolicyCreatorOwners, "Group Policy Creator Owners", Global},
	{security.RIDCloneableControllers, "Cloneable Domain Controllers", Global},
	{security.RIDProtectedUsers, "Protected Users", Global},
	{security.RIDKeyAdmins, "Key Admins", Global},
	{security.RIDEnterpriseKeyAdmins, "Enterprise Key Admins", Universal},
	{security.RIDRASServers, "RAS and IAS Servers", DomainLocal},
	{574, "Certificate Service DCOM Access", Local},
	{575, "RDS Remote Access Servers", Local},
	{576, "RDS Endpoint Servers", Local},
	{577, "RDS Management Servers", Local},
}

func (d Domain) wellKnownGroups() []*Account {
	if d.DNSName == "" {
		return d.accountsFor(slices.Concat(machineGroups, workstationGroups))
	}
	return d.accountsFor(slices.Concat(machineGroups, domainGroups, adaptableGroups))
}

func (d Domain) accountsFor(groups []wellKnownGroup) []*Account {
	all := make([]*Account, len(groups))
	for i, group := range groups {
		parent := d.SID
		if group.scope == Local {
			parent = security.Builtin
		}
		all[i] = &Account{SID: parent.Child(group.rid), Name: group.name, Kind: Group, Scope: group.scope}
	}
	return all
}

// AdaptableGroups lists the built-in groups of a domain to which ReleaseName and SetScope apply.
func (d Domain) AdaptableGroups() []*Account {
	return d.accountsFor(adaptableGroups)
}

// ReleaseName gives one of AdaptableGroups a spare name, so that another account can have the usual one.
// It is for a domain that is being made.
func (s *SAM) ReleaseName(ctx context.Context, group security.SID) (*Account, error) {
	return s.adapt(ctx, group, func(tx store.Tx, account *Account) error {
		spare, err := s.freeName(tx, account.Name)
		if err != nil {
			return err
		}
		if err := s.unindex(tx, account); err != nil {
			return err
		}
		account.Name = spare
		return s.insertBuiltin(tx, account)
	})
}

// SetScope gives one of AdaptableGroups, other than a BUILTIN one, another scope. It is for a domain
// that is being made, and does not check that the groups in it and around it still nest.
func (s *SAM) SetScope(ctx context.Context, group security.SID, scope Scope) (*Account, error) {
	return s.adapt(ctx, group, func(tx store.Tx, account *Account) error {
		if account.Scope == Local || !slices.Contains(domainScopes, scope) {
			return security.StatusInvalidParameter.Errorf("%s cannot be %s", s.Principal(account), scope)
		}
		account.Scope = scope
		return save(tx, account)
	})
}

func (s *SAM) adapt(ctx context.Context, group security.SID, edit func(store.Tx, *Account) error) (*Account, error) {
	isGroup := func(a *Account) bool { return a.SID == group }
	if !slices.ContainsFunc(s.domain.AdaptableGroups(), isGroup) {
		return nil, security.StatusSpecialAccount.Errorf("%s keeps its name and scope", group)
	}
	return s.change(ctx, group.String(), edit)
}

// freeName returns a well-known group's usual name or, if an account has that, a spare one that none has.
func (s *SAM) freeName(r store.Reader, usual string) (string, error) {
	name := usual
	for attempt := 1; ; attempt++ {
		holder, err := s.findIn(r, names, name)
		if err != nil || holder == nil {
			return name, err
		}
		name = usual + " (well-known)"
		if attempt > 1 {
			name = fmt.Sprintf("%s (well-known %d)", usual, attempt)
		}
	}
}
