//go:build interop

package interop

import (
	"os"
	"testing"
)

// These tests log on with SPNEGO: to the directory, and to examples/negotiate, which calls AcceptContext.

// serveNegotiate starts the example and its lab, and returns the example's address.
func serveNegotiate(t *testing.T) (*shell, string) {
	s := inRealm(t, string(must(os.ReadFile(root+"/examples/negotiate/lab.yaml"))))
	s.run("go build -C '" + root + `' -o "$PWD/negotiate" ./examples/negotiate`)
	s.start(`env WEBSVC_PASSWORD=Serves-Pages-4 ./negotiate -machine "$(ntauth lab address APP1)"` +
		` -listen 127.0.0.1:0 >web.txt`)
	return s, s.await("web.txt", `127\.0\.0\.1:\d+`)
}

const aliceMayRead = `CORP\alice may read "/site/report"`

func TestCurlLogsOnAndSRMDecides(t *testing.T) {
	s, address := serveNegotiate(t)
	curl := "curl -sS -w '%{http_code}' --negotiate -u : --connect-to ::" + address + " http://app.corp.example"
	s.run(curl+"/report", "401")
	s.run(kinitAlice+curl+"/report", aliceMayRead, "200")
	s.run(curl+"/absent", "404")
	s.run("echo Can-We-Fix-2 | kinit bob; "+curl+"/report", `CORP\bob may not read "/site/report"`, "403")
}
