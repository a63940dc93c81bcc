package lab

import (
	"context"
	"errors"
	"path/filepath"

	"example.com/ntauth/internal/base/privatefile"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/server/endpoints"
	"example.com/ntauth/internal/server/kdcnet"
	"example.com/ntauth/internal/server/protoconv"
	"example.com/ntauth/security"
)

// KerberosConfig returns the path of the krb5.conf with which standard Kerberos clients reach the lab.
func (l *Lab) KerberosConfig() string {
	return filepath.Join(l.folder.path, endpoints.KerberosConfigName)
}

// serveKerberos opens a controller's Kerberos sockets.
func (h *host) serveKerberos() error {
	opened, err := h.ports.open(h.kerberosUse(), func(address string) (socket, error) {
		return kdcnet.Serve(address, h.currentKDC, h.config.Logger)
	})
	if err != nil {
		return err
	}
	h.kerberos = opened.(*kdcnet.Server)
	return nil
}

// currentKDC returns nil while the controller is not running.
func (h *host) currentKDC() kdcnet.KDC {
	m := h.runningMachine()
	if m == nil {
		return nil
	}
	return m.KDC()
}

// writeKerberosFiles writes krb5.conf and the keytabs. While no controller runs, the keytabs stay as they are.
func (l *Lab) writeKerberosFiles() error {
	if err := l.writeKerberosConfig(l.KerberosConfig(), l.network.advertisedAddress); err != nil {
		return err
	}
	if err := l.writeLocalKerberosConfig(); err != nil {
		return err
	}

	controller := l.anyRunningController()
	if controller == nil {
		return nil
	}
	err := l.keytabs.writeAll(context.Background(), controller.DomainServices())
	if errors.Is(err, security.StatusNoLogonServers) { // A machine can start and stop while etcd is down.
		return nil
	}
	return err
}

// writeKerberosConfig writes a krb5.conf, in which addressOf gives the address for each controller's port.
func (l *Lab) writeKerberosConfig(path string, addressOf func(port int) string) error {
	kdcs := protoconv.Map(l.controllers(), func(h *host) string { return addressOf(l.ports.port(h.kerberosUse())) })
	return privatefile.RefreshPublic(path, krb.Config(l.Dir(), l.Domain(), kdcs...))
}

// writeLocalKerberosConfig serves the clients beside the lab, which may be unable to reach the advertised host.
func (l *Lab) writeLocalKerberosConfig() error {
	path := filepath.Join(l.folder.path, endpoints.LocalKerberosConfigName)
	if !l.network.isAdvertisedElsewhere() {
		return removeIfExists(path)
	}
	return l.writeKerberosConfig(path, l.network.localAddress)
}
