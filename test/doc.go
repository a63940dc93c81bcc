// Package test holds the behaviour tests. They drive whole machines as a client would: through the generated gRPC
// stubs, on loopback sockets, and with real bbolt files. The tests that need other programs are in test/interop.
//
// # Writing a test
//
// Put the test in the file for its subject, and name it with a sentence that says what holds. Each test starts its
// own lab from YAML, in which PW stands for the one password that every user has. Most tests use the lab called
// office.
//
//	func TestADisabledUserCannotLogOn(t *testing.T) {
//		w := start(t, office)
//		clerk := w.logon("WS1", "clerk")
//		equal(t, "reading the notice", w.allowed(clerk, "/notice", "read"), true)
//
//		w.update("DC1", "clerk", &pb.AccountSettings{Disabled: true}, "disabled")
//		is(t, w.tryLogon("WS1", "clerk", password), security.StatusAccountDisabled)
//	}
//
// The function start makes the test parallel, and returns a world: the running lab, with shorthands for common calls.
// A shorthand such as logon stops the test when it fails, and its counterpart tryLogon returns the error. To make any
// other call, get a machine and a context from w.as(session), or from w.admin(machine) to call as SYSTEM. Move the
// clocks with w.Advance instead of sleeping.
//
// These are the assertions:
//
//	ok(t, err)                    the call succeeded
//	must(call())                  the call succeeded, and this is its value
//	is(t, err, status)            the call failed with this status; errOf(call()) drops a call's value
//	equal(t, what, got, want)     two values are equal
//	same(t, what, got, want...)   a list has exactly these items
//	contains(t, text, parts...)   a text has each of these parts
//
// Three checks fail until a new feature is tested. Every RPC needs a rule in rules_test.go, every RPC on objects needs
// an entry in property_calls_test.go, and for every status, some test must call is(t, err, status).
//
// # The files
//
// The names below leave out _test.go, and each file says at its top what it covers.
//
//	Helpers        world, assert, main, account_helpers, object_helpers, role_helpers, standalone, proxy,
//	               ticket_client, rfc4120_client, fronts_client, ldap_client
//	Accounts       account, group, group_members, administrator, wellknown, lookalike, policy, partial_update,
//	               protected_users
//	Logon          logon, session_end, console, process, link, join, machine_replacement
//	Tokens         token, token_property, jwt, jwks, delegation, ceiling
//	Kerberos       fronts, ticket, kerberos_names, rfc4120, rfc4120_protocol, rfc4120_pac, rfc4120_s4u,
//	               rfc4120_kpasswd, spnego, spnego_negotiate
//	LDAP           directory, directory_migrate, ldap_bind, ldap_sasl, ldap_search, ldap_filter, ldap_write,
//	               ldap_password, ldap_kerberos, ldap_limit
//	Objects        object, move, subtree, descriptor, indirect, disclosure
//	Access         access, access_account, access_listing, batch
//	Labels         label, label_name, level_failure, ledger
//	Roles          role, role_admin, role_review
//	Auditing       audit, audit_cursor, metrics
//	Every RPC      rules, validate, limit, paging
//	Stored data    format, migrate, verify, backup, soak
//	Labs           lab_control, lab_clock, lab_ports, lab_network, lab_keytab, reset
//	Searches       flow, flow_world, flow_operations, flow_descriptor, property, property_calls, property_model
//	The manual     manual
//	With etcd      controllers, accounts_etcd, ldap_etcd (these have the build tag interop)
package test
