package sam

import (
	"slices"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/trace"
)

// This file says which account a service's name stands for. An account has the names that it has registered, and
// further ones that follow from those or from being a machine.

// hostClass is the class of the service that stands for a computer as a whole.
const hostClass = "host"

// hostAliases are the classes for which a host service answers, unless an account has registered the name itself.
// They are those of Active Directory's sPNMappings, and RestrictedKrbHost, which every Windows computer registers.
var hostAliases = strings.Fields(`
	alerter appmgmt browser cifs cisvc clipsrv dcom dhcp dmserver dns dnscache eventlog eventsystem fax http ias
	iisadmin mcsvc messenger msdtc msiserver netdde netddedsm netlogon netman nmagent oakley plugplay policyagent
	protectedstorage rasman remoteaccess replicator restrictedkrbhost rpc rpclocator rpcss rsvp samss scardsvr scesrv
	schedule scm seclogon snmp spooler tapisrv time trksvr trkwks ups w3svc wins www`)

// ServicesOf lists the services that run under an account. For a machine, the
// first is its host service.
func (s *SAM) ServicesOf(account *Account) []string {
	if account.Kind != Machine {
		return account.Settings.ServiceNames
	}
	hostService := s.domain.ServiceName(account.Name)
	return append([]string{hostService}, account.Settings.ServiceNames...)
}

// A ServiceMatch is the service that a name stands for.
type ServiceMatch struct {
	Account *Account
	// Name is the name that a ticket to the service carries. An alias stays as it was given.
	Name string
	// Registered is the name as [SAM.ServicesOf] lists it, so for an alias it is the host service.
	// For a name of the directory, it is the same as Name.
	Registered string
}

// FindService returns the account that a service runs under, or nil if there is none.
func (s *SAM) FindService(r store.Reader, service string) (*Account, error) {
	match, err := s.MatchService(r, service)
	if match == nil {
		return nil, err
	}
	return match.Account, nil
}

// MatchService returns the service that a name stands for, or nil. Besides a registered name, that can be a name of
// a controller's directory, an alias of a host service, or a host service without the domain.
func (s *SAM) MatchService(r store.Reader, service string) (_ *ServiceMatch, err error) {
	defer trace.Leaf(r.Context(), "SAM", "FindService").End(&err)
	match, err := s.matchRegistered(r, service)
	if match != nil || err != nil {
		return match, err
	}

	controller, err := s.findDirectoryService(r, service)
	if err != nil {
		return nil, err
	}
	if controller != nil {
		return &ServiceMatch{Account: controller, Name: service, Registered: service}, nil
	}

	for _, hostService := range s.domain.hostServicesFor(service) {
		match, err := s.matchRegistered(r, hostService)
		if err != nil {
			return nil, err
		}
		if match == nil {
			continue
		}
		if class, _, _ := strings.Cut(service, "/"); !strings.EqualFold(class, hostClass) {
			match.Name = service
		}
		return match, nil
	}
	return nil, nil
}

// matchRegistered returns the service that has been registered under a name, or nil. The result is spelt as it is in
// the account, because it becomes the audience of a JWT, and JWT libraries compare that case-sensitively.
func (s *SAM) matchRegistered(r store.Reader, service string) (*ServiceMatch, error) {
	account, err := s.findIn(r, services, service)
	if account == nil {
		return nil, err
	}
	for _, registered := range s.ServicesOf(account) {
		if casefold.Equal(registered, service) {
			service = registered
		}
	}
	return &ServiceMatch{Account: account, Name: service, Registered: service}, nil
}

// hostServicesFor returns the host services that would answer for a name, in the order in which to try them.
func (d Domain) hostServicesFor(service string) []string {
	class, host, _ := strings.Cut(service, "/")
	class = strings.ToLower(class)
	if host == "" || (class != hostClass && !slices.Contains(hostAliases, class)) {
		return nil
	}

	asGiven := hostClass + "/" + host
	if strings.Contains(host, ".") {
		return []string{asGiven}
	}
	return []string{asGiven, asGiven + "." + d.DNSName}
}

// IsHostAlias reports whether a host service answers for a name, provided that no account has registered that name.
func (d Domain) IsHostAlias(name, hostService string) bool {
	return slices.ContainsFunc(d.hostServicesFor(name), func(candidate string) bool {
		return casefold.Equal(candidate, hostService)
	})
}

// ImplicitServices returns the full names of the services that an account has without registering them.
func (s *SAM) ImplicitServices(account *Account) []string {
	if account.Kind != Machine {
		return nil
	}
	hostService := s.domain.ServiceName(account.Name)
	if !s.IsControllerAccount(account) {
		return []string{hostService}
	}
	_, host, _ := strings.Cut(hostService, "/")
	return []string{hostService, DirectoryServiceClass + "/" + host}
}

// findDirectoryService returns the controller that a name such as ldap/dc1.corp.example stands for, or nil.
// A controller has those names without registering them.
func (s *SAM) findDirectoryService(r store.Reader, service string) (*Account, error) {
	// Windows adds the domain as a third part.
	service = strings.TrimSuffix(strings.ToLower(service), "/"+s.domain.DNSName)
	host, isLDAP := strings.CutPrefix(service, DirectoryServiceClass+"/")
	if !isLDAP {
		return nil, nil
	}

	machine := strings.TrimSuffix(host, "."+s.domain.DNSName)
	if slices.Contains(s.config.DirectoryHosts, host) {
		machine = s.config.Machine
	}
	account, err := s.findIn(r, names, Machine.storedName(machine))
	if account == nil || !s.IsControllerAccount(account) {
		return nil, err
	}
	return account, nil
}
