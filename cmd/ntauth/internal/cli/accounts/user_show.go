package accounts

import (
	"cmp"
	"io"
	"strings"

	"example.com/ntauth/cmd/ntauth/internal/complete"
	"example.com/ntauth/cmd/ntauth/internal/output"
	"example.com/ntauth/cmd/ntauth/internal/remote"
	"example.com/ntauth/internal/enctypename"
	"example.com/ntauth/internal/logonhours"
	"example.com/ntauth/internal/server/protoconv"
	pb "example.com/ntauth/proto/ntauth/v1"
)

func userShowCommand() remote.Command {
	return remote.Command{
		Use:   "show NAME",
		Short: "Show a user or a machine's account",
		Example: `ntauth user show alice
ntauth user show 'WS1$'`,
		Target:   remote.AtController,
		Complete: remote.Completers{"NAME": complete.OwnUsersAndMachines},
		Run:      showUser,
	}
}

func showUser(c *remote.Call, args []string) error {
	user, err := getAccount(c, userNoun, args[0])
	if err != nil {
		return err
	}
	if c.Flags.JSON {
		output.JSON(c.Out, output.ProtoJSON(user))
		return nil
	}

	groups, err := groupNames(c, user)
	if err != nil {
		return err
	}
	delegators, err := namesOfSIDs(c, user.GetSettings().GetDelegateFrom())
	if err != nil {
		return err
	}
	printUser(c.Out, user, groups, delegators)
	return nil
}

func groupNames(c *remote.Call, user *pb.Account) ([]string, error) {
	identity, err := c.SAM.GetIdentity(c.Ctx, &pb.GetIdentityRequest{Account: user.GetSid()})
	if err != nil {
		return nil, err
	}
	return namesOfSIDs(c, identity.GetIdentity().GetGroupSids())
}

// namesOfSIDs leaves the SID of a deleted account as it is.
func namesOfSIDs(c *remote.Call, sids []string) ([]string, error) {
	if len(sids) == 0 {
		return nil, nil
	}
	reply, err := c.LSA.LookupSids(c.Ctx, &pb.LookupSidsRequest{Sids: sids})
	if err != nil {
		return nil, err
	}
	return protoconv.Map(reply.GetPrincipals(), output.Principal), nil
}

func printUser(out io.Writer, user *pb.Account, groups, delegators []string) {
	settings := user.GetSettings()
	passwordSet := output.LocalTime(user.GetPasswordTime())
	if settings.GetPasswordNeverExpires() {
		passwordSet += ", never expires"
	}
	delegatesTo := strings.Join(settings.GetDelegateTo(), ", ")
	if settings.GetProtocolTransition() {
		delegatesTo += " (with protocol transition)"
	}
	hours := protoconv.Map(settings.GetLogonHours(), protoconv.ParseLogonHours)
	describeClaim := func(claim *pb.Claim) string { return strings.Join(claimRow(claim), " ") }

	var fields output.Fields
	fields.Add("Name", fullName(user))
	fields.Add("SID", user.GetSid())
	addEntryNames(&fields, user)
	fields.Add("Display name", settings.GetDisplayName())
	fields.Add("Description", settings.GetDescription())
	fields.Add("State", describeState(user))
	fields.Add("Groups", groups...)
	fields.Add("Password set", passwordSet)
	if user.GetFailureCount() > 0 {
		fields.Add("Failed logons", output.Number(user.GetFailureCount()))
	}
	fields.Add("Expires", output.LocalTime(settings.GetExpireTime()))
	fields.Add("Workstations", settings.GetWorkstations()...)
	fields.Add("Logon hours", cmp.Or(logonhours.Format(hours), anyHour))
	fields.Add("Clearance", settings.GetClearance())
	fields.AddLines("Claims", protoconv.Map(settings.GetClaims(), describeClaim)...)
	fields.Add("Services", settings.GetServiceNames()...)
	if settings.GetSensitive() {
		fields.Add("Sensitive", "yes, so it is never delegated")
	}
	if settings.GetTrustedForDelegation() {
		fields.Add("Delegates to", "any service")
	}
	fields.Add("Delegates to", delegatesTo)
	fields.Add("Delegation from", delegators...)
	fields.Add("Encryption", protoconv.Map(settings.GetEncryptionTypes(), encryptionTypeName)...)
	addAttributes(&fields, user.GetAttributes())
	fields.Print(out)
}

func encryptionTypeName(number int32) string { return enctypename.Format(int(number)) }
