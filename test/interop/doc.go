// Package interop tests the installed binary together with other programs, such as etcd, MIT Kerberos and OpenLDAP.
// Its tests have the build tag interop, and "make interop" runs them.
//
// # Writing a test
//
// A test types commands into a shell, which has a folder of its own and ntauth first on its path. The arguments after
// a script are texts that it must print.
//
//	s := newShell(t)
//	s.start("ntauth up") // runs until the test ends
//	s.run("ntauth lab wait; echo Wonder-Land-1 | ntauth logon alice", "is logged on")
//	s.runFailing("echo wrong | ntauth logon alice", "LOGON_FAILURE")
//
// For a domain in etcd, get the shell from withEtcd and start each machine with s.serve. For LDAP,
// serveDirectory starts a lab on the ports that the manual uses. For Kerberos, serveRecipes starts the lab of the
// manual's recipes.
//
// # The files
//
// The names below leave out _test.go, and each file says at its top what it covers.
//
//	Helpers        shell, daemon, history, network, container
//	etcd           etcd, certificates, move, recover, faults, failover
//	Kerberos       kerberos, kerberos_pac with pac.py, and kerberos_spnego with spnego.py
//	Its recipes    kerberos_recipes, kerberos_mit, kerberos_heimdal, kerberos_apache, and kerberos_java with Jgss.java
//	LDAP           ldap, ldap_servers, and ldap_libraries, which runs Jndi.java
//	Other hosts    remote_lab, which verifies a token with jwks.py
//	Packages       archive, image, python, node
//	The manual     install, tutorial, clients
//	Tools          goapi
package interop
