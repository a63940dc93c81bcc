package krb

import (
	"fmt"
	"path/filepath"
	"strings"
)

// configFormat is a krb5.conf. Its arguments are the realm, the domain's DNS name, the lines that list the KDCs,
// the size of the largest datagram and the path of the credential cache.
const configFormat = `[libdefaults]
  default_realm = %[1]s
  default_ccache_name = "FILE:%[5]s"
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_canonicalize_hostname = false
  rdns = false
  udp_preference_limit = %[4]d
  forwardable = true
  ticket_lifetime = 10h
  renew_lifetime = 7d

[realms]
  %[1]s = {
%[3]s
  }
  %[2]s = {
%[3]s
  }

[domain_realm]
  %[2]s = %[1]s
  .%[2]s = %[1]s
`

// Config returns a krb5.conf that lists the KDCs, so that clients need no DNS.
// The clients keep their tickets in dir, and leave the user's own credential cache alone.
func Config(dir, domain string, kdcs ...string) []byte {
	realm := strings.ToUpper(domain)
	// A controller changes passwords on the port of its KDC.
	var lines []string
	for _, relation := range []string{"kdc", "kpasswd_server"} {
		for _, address := range kdcs {
			lines = append(lines, "    "+relation+" = "+address)
		}
	}
	kdcLines := strings.Join(lines, "\n")

	escaper := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

	return fmt.Appendf(nil, configFormat, realm, domain, kdcLines, MaxDatagram, escaper.Replace(CachePath(dir)))
}

// CachePath returns the absolute path of the credential cache that Config names for dir.
func CachePath(dir string) string {
	path, _ := filepath.Abs(filepath.Join(dir, "ccache")) // it fails only without a working directory
	return path
}
