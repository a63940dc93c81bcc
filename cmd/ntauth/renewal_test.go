package main

import (
	"crypto/tls"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"example.com/ntauth/internal/transport"
)

func TestAnExpiredCertificateIsReportedAndItsRenewalPickedUp(t *testing.T) {
	s := newShell(t)
	request := transport.CertRequest{Dir: s.path("certs"), Machine: "WS1", Hosts: []string{"127.0.0.1"}}
	must(transport.IssueCertificate(request, time.Now().AddDate(-3, 0, 0)))
	d := s.serve(password, "--dir ws1 --name WS1 --metrics 127.0.0.1:0 --tls-cert certs/ws1.pem --tls-key certs/ws1.key")
	s.run(4, password, "logon Administrator", "expired")

	s.run(0, "", "cert WS1 --renew")
	// This finds the daemon by its announcement, which has to name the new certificate too.
	for deadline := time.Now().Add(time.Minute); s.command(password, "logon Administrator").Run() != nil; {
		if time.Now().After(deadline) {
			t.Fatal("the renewed certificate is never served")
		}
		time.Sleep(100 * time.Millisecond)
	}

	scraper := &http.Transport{TLSClientConfig: must(transport.ClientTLS(s.read("certs/ca.pem")))}
	defer scraper.CloseIdleConnections()
	address := regexp.MustCompile(`Metrics are on (\S+)`).FindStringSubmatch(d.output)[1]
	reply, err := (&http.Client{Transport: scraper}).Get("https://" + address + "/metrics")
	s.ok(err)
	defer func() { _ = reply.Body.Close() }()
	end := must(tls.LoadX509KeyPair(s.path("certs/ws1.pem"), s.path("certs/ws1.key"))).Leaf.NotAfter
	seconds := strconv.FormatFloat(float64(end.Unix()), 'g', -1, 64)
	s.says(string(must(io.ReadAll(reply.Body))), `ntauth_certificate_expiry_timestamp_seconds{use="server"} `+seconds)
	d.stop(os.Interrupt)
	s.says(d.log.String(), "[ERROR] the certificate has expired", "using a renewed certificate")
}
