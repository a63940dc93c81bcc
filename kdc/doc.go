// Package kdc issues and checks Kerberos tickets. It has a type for each of the three parties: a [KDC] is the key
// distribution center on a domain controller, a [Client] asks it for tickets, and a [Service] accepts them.
// The daemon assembles the KDC, and other programs reach it through KdcService.
//
// The KDC speaks two protocols, each through a separate front end, or front. Both use one issuing policy, which decides
// what a ticket contains and returns that as a [Grant]. A front decodes a request, checks its ticket and its
// authenticator, asks the policy, and encodes the Grant as a ticket.
//
// The gRPC front uses sealed JSON and JWTs, as docs/reference/tickets.md specifies. The RFC 4120 front speaks
// the standard protocol, for programs such as kinit.
//
// The name of a file says which part it belongs to:
//
//	policy_*.go    the issuing policy; start at policy_request.go, policy_initial.go and policy_tickets.go
//	grpc_*.go      the gRPC front, in plain Go types without protobuf; start at grpc_front.go
//	rfc4120_*.go   the RFC 4120 front; start at rfc4120_front.go
//	client*.go     the client of the gRPC front, which LSA uses
//	acceptor*.go   [Service], the party that accepts the tickets of both fronts
//
// The other files are shared:
//
//	kdc.go           the KDC and its configuration
//	grant.go         what a ticket says
//	accounts.go      finding accounts and their keys in SAM
//	audit.go         running a request in one transaction with its audit event
//	replay_cache.go  accepting each authenticator only once
//	ticket_cache.go  remembering the tickets that have been decrypted and verified
//	generation.go    refusing the tickets from before a lab's reset
//	keytab.go        exporting a service's keys
package kdc
