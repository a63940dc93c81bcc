// Package sam is the Security Account Manager. It keeps a machine's users and
// groups, their passwords and keys, and the policy for passwords, lockout and tickets. On a
// domain controller these are the domain's, and they include machine accounts.
//
// To manage accounts from another program, call SamService through package
// [example.com/ntauth/client]. A [SAM] is built from ntauth's internal packages,
// so only the daemon can make one.
//
// To read the package, start with [Account]. [Provision] fills a new store, and
// [Open] returns its SAM. The main methods are then:
//
//   - [SAM.CreateUsers], [SAM.Update] and [SAM.AddMembers], to manage accounts;
//   - [SAM.Modify] and [SAM.CreateUnit], for a domain's directory, which LDAP clients see;
//   - [SAM.CheckPassword], for a local logon;
//   - [SAM.Authenticate] and [SAM.Keys], for the Kerberos key distribution center (KDC);
//   - [SAM.IdentityOf], for the groups and claims that go into a ticket or token.
//
// The methods follow three conventions. A parameter called ref is an account's
// name or its SID. A parameter called by is the token of whoever asked for a
// change; the audit log names it, but authorizing it is the caller's job. A method with a
// tx parameter does not commit. The KDC can therefore commit a password check, a replay
// cache entry and an audit event in one write.
//
// The files, by topic:
//
//	Types       sam.go, domain.go, account.go, settings.go, claims.go, policy.go
//	Storage     tables.go, index.go, rid.go, verify.go
//	Setting up  provision.go, wellknown.go, migrate.go, migrate_directory.go
//	Names       name.go, lookalike.go, client_name.go, service_name.go
//	Managing    find.go, create.go, update.go, modify.go, delete.go, administrator.go, audit.go
//	Groups      members.go, group_type.go, primary_group.go
//	Directory   entry.go, attributes.go, principal_name.go, unit.go, directory_read.go
//	Secrets     credential.go, password.go, key.go, machine_key.go, keytab.go
//	Logging on  authenticate.go, lockout.go, restrictions.go, identity.go, logon.go
package sam
