//go:build interop

package interop

import (
	"strings"
	"testing"
)

// This test follows the manual's recipe in which Apache reaches PostgreSQL on behalf of its client.

func TestApacheDelegatesItsClientToPostgreSQL(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.dir = folderOfNobody(s)
	// The servers keep their replay caches in TMPDIR.
	s.env = append(s.env, "TMPDIR="+s.dir)
	host := serveRecipesIn(s, "")
	s.run("chown -R nobody httpd.conf whoami.cgi corp/keytabs")

	for line := range strings.Lines(host.recipe("initdb")) {
		if server, inBackground := strings.CutSuffix(line, " &\n"); inBackground {
			defer shutDown(host.start(asNobody + "sh -c " + shellWords("exec "+server)))
			continue
		}
		host.run(asNobody + "sh -ec " + shellWords(line))
	}
	s.await("postgres.log", "ready to accept connections")
	s.eventually("Apache listens", func() bool { return host.succeeds("curl -s http://127.0.0.1:8080") })

	asAlice := host.recipe("curl -sS")
	_, curl, _ := strings.Cut(asAlice, "\n")
	host.run(curl, "401 Unauthorized")
	host.run(asAlice, "PostgreSQL sees alice@CORP.EXAMPLE")
	host.run("echo Can-We-Fix-2 | kinit bob; "+curl, "psql: error", badOption)

	// With the right to delegate gone, alice is refused too. So it was not her own initial ticket that let her in.
	host.run("echo Correct-Horse-1 | ntauth logon admin; ntauth user set websvc --delegate-to ''")
	host.run(asAlice, "psql: error", badOption)
	host.run("ntauth user set dbsvc --delegate-from websvc")
	host.run(asAlice, "PostgreSQL sees alice@CORP.EXAMPLE")
}
