package cli

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/ntauth/internal/text"
	"example.com/ntauth/internal/transport"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

func certCommand() *cobra.Command {
	var dir string
	var hosts []string
	command := &cobra.Command{
		Use:   "cert NAME",
		Short: "Make a machine's TLS certificate",
		Long: `Makes a certificate and key for the machine NAME, signed by the folder's certificate
authority, which is made the first time. Clients need ca.pem. Keep ca.key to yourself.`,
		Example: "  ntauth cert DC1 --host dc1.corp.example --host 192.0.2.10",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if err := sam.Machine.CheckName(args[0]); err != nil {
				return unusable("%s", security.MessageOf(err))
			}
			if len(hosts) == 0 {
				hosts = []string{strings.ToLower(args[0]), "localhost", "127.0.0.1", "::1"}
			}
			files, err := transport.IssueCertificate(dir, args[0], hosts, time.Now())
			if err == nil {
				printf(command.OutOrStdout(), "%s\n", text.SafeLines("Made a certificate for "+strings.Join(hosts, ", ")+".\n"+
					"  serve with    --tls-cert "+files.Cert+" --tls-key "+files.Key+"\n  connect with  --ca "+files.CA))
			}
			return err
		},
	}
	command.Flags().StringVar(&dir, "dir", "certs", "the folder of the authority and the certificates")
	command.Flags().StringSliceVar(&hosts, "host", nil, "a DNS name or IP address by which the machine is reached (default: NAME and loopback)")
	return command
}
