package lab

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/ntauth/client"
	"example.com/ntauth/internal/base/casefold"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// A serviceRef is a service name, with the account that has it.
type serviceRef struct {
	name string
	// Exactly one of machine and user is set.
	machine string
	user    string
}

// A serviceIndex holds services by their case-folded names.
type serviceIndex map[string]serviceRef

func newServiceIndex(f *File) serviceIndex {
	index := serviceIndex{}
	for _, m := range f.machines {
		index.add(serviceRef{machine: m.name}, f.domain.ServiceName(m.name))
		index.add(serviceRef{machine: m.name}, m.account.ServiceNames...)
	}
	for _, user := range f.machines[0].users {
		index.add(serviceRef{user: user.Name}, user.Settings.ServiceNames...)
	}
	return index
}

func (x serviceIndex) add(account serviceRef, names ...string) {
	for _, name := range names {
		account.name = name
		x[casefold.Key(name)] = account
	}
}

// find returns the service with a name, or else the host service that has that name as an alias.
func (x serviceIndex) find(name string, domain sam.Domain) (serviceRef, bool) {
	if service, known := x[casefold.Key(name)]; known {
		return service, true
	}
	_, host, _ := strings.Cut(name, "/")
	for _, hostService := range []string{"host/" + host, domain.ServiceName(host)} {
		service, known := x[casefold.Key(hostService)]
		if known && domain.IsHostAlias(name, hostService) {
			service.name = name
			return service, true
		}
	}
	return serviceRef{}, false
}

// connectVerb connects to a machine's host service or, if the argument "to" has a slash, to a named service.
func connectVerb(s *stepReader, args, result *record) action {
	by := s.readToken(args.require("by"))
	level := readEnum(args.get("level"), impersonationLevels)
	to := args.require("to")
	server := s.readToken(args.get("server"))

	var service serviceRef
	if strings.Contains(to.text(), "/") {
		service = s.readService(to, server)
	} else {
		service.machine = s.readMachineName(to)
		service.name = service.machine
	}

	made := tokenRef{machine: server.machine, user: by.user}
	if server.name == "" {
		made.machine = service.machine
	}
	if server.name == "" && service.user != "" {
		args.lack = fmt.Sprintf("connect needs the key \"server\", a token of %s, which runs %s: "+
			"first add a step such as logon: {user: %[1]s, at: MACHINE, as: service}", service.user, service.name)
	}
	if server.name != "" && service.user != "" && s.tokenOf(firstController, service.user).user != server.user {
		s.diagnoses(diagnosis{
			statuses: []security.Status{security.KerberosBadIntegrity},
			advice:   fmt.Sprintf("The service belongs to %s, so server must be a token of that user.", service.user),
		})
	}

	return s.tokenAction(made, args, result, func(ctx context.Context, run *stepRun) (*client.Session, error) {
		return run.connect(ctx, by, service, server, level)
	})
}

// readService reads the name of a service. An account must have that name, unless the step expects to fail.
func (s *stepReader) readService(v value, server tokenRef) serviceRef {
	name := v.checkedName()
	if service, known := s.services.find(name, s.domain); known {
		return service
	}
	if !s.expectsSuccess() {
		// The client gets no ticket, so the step never reaches this machine.
		return serviceRef{name: name, machine: firstController}
	}

	v.report(fault{
		cause:     unknownName{noun: "service", key: nameKey(name)},
		excusedBy: []string{name, "services"},
		message: func() string {
			advice := fmt.Sprintf("; give it to the account that runs it, with services: [%.200s]", name)
			if nearest := s.services.nearest(name, s.domain.DNSName); nearest != "" {
				advice += ", or did you mean " + nearest + "?"
			}
			return fmt.Sprintf("to: no account has the service %.200q%s", name, advice)
		},
	})
	return serviceRef{name: name, machine: server.machine}
}

// nearest returns "" if no service has a name near the given one.
// It leaves the domain's DNS name out of the comparison, since that would make all the names seem near.
func (x serviceIndex) nearest(name, domain string) string {
	if len(x) > maxHintWords {
		return ""
	}
	suffix := casefold.Key("." + domain)
	byShortName := map[string]string{}
	for key, service := range x {
		byShortName[strings.TrimSuffix(key, suffix)] = service.name
	}
	shortName := strings.TrimSuffix(casefold.Key(name), suffix)
	return byShortName[nearestWord(shortName, slices.Sorted(maps.Keys(byShortName)))]
}

// connect makes a network logon at a service. Without the token of a server, the service's machine accepts it.
func (run *stepRun) connect(
	ctx context.Context, by tokenRef, service serviceRef, server tokenRef, level pb.ImpersonationLevel,
) (*client.Session, error) {
	session, err := run.session(by)
	if err != nil {
		return nil, err
	}

	var acceptor *client.Session
	switch {
	case server.name != "":
		acceptor, err = run.session(server)
	case run.isHostService(service):
		return session.ConnectAt(ctx, run.Machine(service.machine), service.name, level)
	default:
		acceptor, err = run.System(service.machine)
	}
	if err != nil {
		return nil, err
	}
	return session.ConnectTo(ctx, acceptor, service.name, level)
}

func (run *stepRun) isHostService(service serviceRef) bool {
	domain := run.file.domain
	return casefold.Equal(domain.ServiceName(service.name), domain.ServiceName(service.machine))
}
