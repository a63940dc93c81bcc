//go:build interop

package interop

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// This file starts the lab of the manual's recipes for Kerberos clients. Each lab has a network namespace of its own,
// in which the manual's fixed ports are free and a client's DNS queries go nowhere.

const recipesPage = "docs/tasks/kerberos-clients.md"

// moreAccounts continues the manual's lab, which ends in its list of users. Every password is Correct-Horse-1.
const moreAccounts = `
  admin: {password: Correct-Horse-1, groups: [Domain Admins]}
  robot: {password: Correct-Horse-1, keytab: true}
  guarded: {password: Correct-Horse-1, groups: [Protected Users]}
  gone: {password: Correct-Horse-1, disabled: true}
  stale: {password: Correct-Horse-1, must_change: true}
  hadoop: {password: Correct-Horse-1, services: [hdfs/node1]}

  # This may delegate only the clients that have connected to it.
  strictsvc: {password: Correct-Horse-1, services: [HTTP/strict.corp.example], delegate_to: [postgres/db.corp.example]}
  # This has no right of its own to delegate, but filesvc admits it.
  frontsvc: {password: Correct-Horse-1, services: [HTTP/front.corp.example]}
  filesvc: {password: Correct-Horse-1, services: [nfs/files.corp.example], delegate_from: [frontsvc]}
  trustedsvc: {password: Correct-Horse-1, services: [HTTP/trusted.corp.example], trusted_for_delegation: true}

  sha1svc:
    password: Correct-Horse-1
    services: [HTTP/sha1.corp.example]
    encryption_types: [aes128-cts-hmac-sha1-96, aes256-cts-hmac-sha1-96]
  sha2svc:
    password: Correct-Horse-1
    services: [HTTP/sha2.corp.example]
    encryption_types: [aes256-cts-hmac-sha384-192]
machines: {WS1: {}}
`

// serveRecipes saves the files of the manual's page, and starts its lab with more accounts and further keys.
func serveRecipes(t *testing.T, furtherKeys string) *network {
	t.Parallel()
	return serveRecipesIn(newShell(t), furtherKeys)
}

func serveRecipesIn(s *shell, furtherKeys string) *network {
	s.Helper()
	page := string(must(os.ReadFile(filepath.Join(root, recipesPage))))
	for _, block := range fencedBlock.FindAllStringSubmatch(page, -1) {
		if instruction := fileInstruction.FindStringSubmatch(block[1]); instruction != nil {
			s.write(instruction[1], block[3])
		}
	}
	s.write("lab.yaml", codeBlock(s.T, recipesPage, "domain: corp.example")+moreAccounts+furtherKeys)

	host := s.newNetwork()
	up, pointAtLab, _ := strings.Cut(codeBlock(s.T, recipesPage, "ntauth up"), " &\n")
	host.start(up)

	// Each script has a shell of its own, so what the recipe exports is saved for the scripts that follow.
	host.run(pointAtLab + "export -p | grep -E '^export (KRB5|NTAUTH_LAB)' >env.sh")
	s.prelude = ". ./env.sh; export LC_ALL=C.UTF-8; "
	return host
}

// recipe returns the block of the manual's page that holds a text.
func (n *network) recipe(holds string) string {
	n.shell.Helper()
	return codeBlock(n.shell.T, recipesPage, holds)
}

// typing returns the start of a pipeline that answers a program's prompts.
func typing(answers ...string) string {
	return `printf '%s\n' ` + shellWords(answers...) + " | "
}

// keytabOf returns the path of the keytab that the lab writes for an account.
func keytabOf(account string) string {
	return "corp/keytabs/" + account + ".keytab"
}

// unpackedFile returns the path of a file from the Debian packages that the Makefile unpacks.
func unpackedFile(t *testing.T, pattern string) string {
	t.Helper()
	found := must(filepath.Glob(filepath.Join(root, "bin/unpacked", pattern)))
	if len(found) == 0 {
		t.Fatalf(`bin/unpacked has no %s: remove that folder, and run "make bin/unpacked"`, pattern)
	}
	return found[0]
}
