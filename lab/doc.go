// Package lab runs a whole domain in one process. A lab file describes the domain in YAML, and may list steps to
// play in it. The format is described in docs/reference/lab-file.md.
//
// A program uses the package in three stages:
//
//  1. [Load] or [Parse] reads a lab file and checks it, without starting anything.
//  2. [Start] builds the machines and starts them. Reach them through [Lab.Machine], or at their addresses.
//  3. [Lab.Play] plays the file's steps through the machines' public API, as an outside client would.
//
// Package [example.com/ntauth/lab/labtest] does the first two for a Go test.
//
// # The files
//
// The start of each file's name says which stage it belongs to.
//
// Reading and checking a lab file:
//
//	file.go               File, Load and Parse, and the keys at the top level
//	file_problem.go       Problem, the error for one fault in a file
//	file_fault.go         recording faults, so that one mistake gives one Problem
//	file_syntax.go        parsing the YAML, and explaining syntax errors
//	file_misreading.go    explaining text that YAML accepts, but does not read as it was meant
//	file_value.go         the type value, which reads a scalar or a list and records what is wrong with it
//	file_mapping.go       mappings whose keys are names, and YAML's merge key
//	file_section.go       mappings of definitions, such as the users, and wrong indentation in them
//	file_record.go        mappings whose keys are fixed words
//	file_unknown_key.go   explaining a key that such a mapping cannot have
//	file_limits.go        the limits on one pass over a file
//	file_hint.go          the "did you mean" at the end of a message
//	file_names.go         the lists of the names of machines, labels and roles
//	file_count.go         the "count" key, which makes many numbered users, groups or machines
//	file_domain.go        the domain's name and SID, and the machines' SIDs
//	file_start.go         the time at which the clocks begin
//	file_policy.go        the policy for passwords, lockout and tickets
//	file_machines.go      controllers and workstations
//	file_accounts.go      users and groups
//	file_memberships.go   the groups that a user lists
//	file_settings.go      the settings of a user or a machine account
//	file_delegation.go    the accounts that may delegate to one
//	file_directory.go     units, attributes and the settings for LDAP
//	file_objects.go       objects
//	file_path.go          the paths of objects
//	file_permissions.go   permissions in words, and the descriptors that they make
//	file_labels.go        confidentiality labels
//	file_roles.go         roles, their rules and their constraints
//	file_account_names.go the directory, which looks up account names without a running machine
//	file_check.go         checking every account name in the file against the directory
//	file_wellknown.go     files that redefine a well-known group or reuse its name
//	file_schema*.go       the JSON Schema for editors
//
// Running a lab:
//
//	run.go                Lab, Start and Close
//	run_build*.go         making the databases of a new lab's machines from its file
//	run_folder.go         the lab's folder, and the manifest that says what it holds
//	run_folder_access.go  which files in that folder other users can read
//	run_endpoints.go      the files through which other programs find the lab
//	run_network.go        where a lab listens, and its TLS
//	run_ports.go          the order of a lab's ports
//	run_jwks.go           serving the machines' signing keys over HTTP
//	run_clock.go          the lab's clock, and how it is kept across restarts
//	run_host.go           one machine, with the sockets that outlive its stops and starts
//	run_controllers.go    the controllers, and the etcd that several of them share
//	run_kerberos.go       the Kerberos listener and krb5.conf
//	run_keytabs.go        which accounts have keytabs, and following their changes
//	run_keytab_files.go   the names of the keytabs, and writing and removing them
//	run_ldap.go           the LDAP listeners, and their certificates
//	run_control.go        stopping, cutting off and adding machines
//	run_reset.go          putting a lab back as it was built
//	run_service.go        LabService, which offers those controls over gRPC
//
// Playing steps. Each verb is a function that checks a step while the file is read, and returns the action that
// plays it later:
//
//	step.go               reading a step
//	step_play.go          Lab.Play, and comparing what happened with what was expected
//	step_expect.go        the status that a step expects
//	step_failure.go       telling a step's own failure from one that an earlier step caused
//	step_verbs.go         the table of verbs
//	step_tokens.go        logon, logoff, impersonate
//	step_connect.go       connect
//	step_token_changes.go duplicate, restrict, adjust
//	step_token_result.go  the result of the verbs that make a token
//	step_target.go        the object that a step acts on
//	step_access.go        access
//	step_objects.go       create, set_security, grant, deny, revoke
//	step_labels.go        relabel, level
//	step_roles.go         activate, deactivate, assign, unassign
//	step_accounts.go      add_member, update_user, change_password
//	step_audit.go         audit
//	step_console.go       console, attention, cancel_attention, sign_in, lock, type_keys
//	step_processes.go     spawn, open_desktop, send, receive, terminate
//	step_machines.go      advance, skew, stop, start
//
// To add a key, read it in whichever file_*.go covers its part of the lab, and apply it in run_build*.go. To add a
// verb, write its function and list it in step_verbs.go. Add the new key or verb to the schema too, or a test will
// fail.
package lab
