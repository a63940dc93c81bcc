package accounts

import (
	"fmt"
	"strings"

	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"example.com/ntauth/cmd/ntauth/internal/complete"
	"example.com/ntauth/cmd/ntauth/internal/exit"
	"example.com/ntauth/cmd/ntauth/internal/remote"
	"example.com/ntauth/internal/base/duration"
	"example.com/ntauth/internal/enctypename"
	"example.com/ntauth/internal/logonhours"
	"example.com/ntauth/internal/server/protoconv"
	pb "example.com/ntauth/proto/ntauth/v1"
)

func userSetCommand() remote.Command {
	var settings pb.AccountSettings
	return remote.Command{
		Use:   "set NAME",
		Short: "Change the settings of a user or a machine's account",
		Example: `ntauth user set bob --disabled
ntauth user set bob --disabled=false --workstations WS1,WS2
ntauth user set bob --logon-hours 'Mon-Fri 08-18, Sat 09-12'
ntauth user set 'FS1$' --delegate-from websvc --encryption-types aes256-cts`,
		Target:   remote.AtController,
		Complete: settingCompleters(complete.OwnUsersAndMachines),
		Flags: func(flags *pflag.FlagSet) {
			addSettingFlags(flags, &settings)
		},
		Run: func(c *remote.Call, args []string) error {
			mask, flagNames := givenFields(c.Command.Flags(), &settings)
			if len(flagNames) == 0 {
				return exit.Unusable.Errorf("name at least one setting to change, such as --disabled")
			}
			request := &pb.UpdateAccountRequest{Account: args[0], Settings: &settings, UpdateMask: mask}
			reply, err := c.SAM.UpdateAccount(c.Ctx, request)
			if err != nil {
				return err
			}
			c.Reportf(reply.GetAccount(), "%s", describeUpdate(reply.GetAccount(), flagNames))
			return nil
		},
	}
}

// addSettingFlags adds a flag for each setting that "user add" and "user set" can change.
func addSettingFlags(flags *pflag.FlagSet, s *pb.AccountSettings) {
	flags.StringVar(&s.DisplayName, "display-name", "", "the person's full name")
	flags.StringVar(&s.Description, "description", "", "a description of the account")
	flags.BoolVar(&s.Disabled, "disabled", false, "the account cannot log on")
	flags.BoolVar(&s.MustChangePassword, "must-change", false, "the password must be changed before the next logon")
	flags.BoolVar(&s.PasswordNeverExpires, "password-never-expires", false,
		"the policy's maximum password age does not apply")
	flags.StringSliceVar(&s.Workstations, "workstations", nil, "the `machines` at which the account may log on")
	flags.StringVar(&s.Clearance, "clearance", "", "the highest `label` that the account can read")
	flags.StringSliceVar(&s.ServiceNames, "services", nil, "the `names` of the services that run under the account")
	flags.BoolVar(&s.Sensitive, "sensitive", false, "no service may delegate the account")
	flags.BoolVar(&s.TrustedForDelegation, "trusted-for-delegation", false,
		"clients may forward their initial tickets to the account")
	flags.StringSliceVar(&s.DelegateTo, "delegate-to", nil,
		"the `services` that the account may reach on behalf of its clients")
	flags.BoolVar(&s.ProtocolTransition, "protocol-transition", false,
		"the account may delegate users who never connected to it")
	flags.StringSliceVar(&s.DelegateFrom, "delegate-from", nil,
		"the `accounts` and groups that may reach the account's services on behalf of their clients")
	flags.Var(encryptionTypesFlag{settings: s}, "encryption-types",
		"the only Kerberos encryption `types` that the account can use, such as aes256-cts, or '' for the default")

	const expiresUsage = "when the account expires: never, a `date` in UTC such as 2030-01-31, " +
		"or a time such as 2030-01-31T17:00:00Z"
	flags.Func("expires", expiresUsage, func(given string) error {
		expires, err := duration.ParseEnd(given)
		if err != nil {
			return err
		}
		s.ExpireTime = protoconv.Time(expires)
		return nil
	})
	flags.Var(&logonHoursFlag{settings: s}, "logon-hours",
		"when the account may log on, in UTC, such as 'Mon-Fri 08-18, Sat 09-12', or "+anyHour)
}

// An encryptionTypesFlag sets an account's encryption types. If it is given several times, the types add up.
type encryptionTypesFlag struct {
	settings *pb.AccountSettings
}

func (f encryptionTypesFlag) String() string { return "" }

// Type is that of pflag's own lists, so that the shell completes each item.
func (f encryptionTypesFlag) Type() string { return "stringSlice" }

// Set takes a list with commas or, as krb5.conf has it, with spaces.
func (f encryptionTypesFlag) Set(given string) error {
	for name := range strings.FieldsSeq(strings.ReplaceAll(given, ",", " ")) {
		number, err := enctypename.Parse(name)
		if err != nil {
			return err
		}
		f.settings.EncryptionTypes = append(f.settings.EncryptionTypes, int32(number))
	}
	return nil
}

// settingCompleters returns what completes the flags of addSettingFlags, with name for the account's name.
func settingCompleters(name remote.Completer) remote.Completers {
	return remote.Completers{
		"NAME":           name,
		"--workstations": complete.Machines,
		"--delegate-to":  complete.Machines,
		"--clearance":    complete.Labels,

		"--delegate-from":    complete.OwnAccounts,
		"--encryption-types": func(*remote.Completion) []string { return enctypename.All() },
	}
}

// anyHour stands for no restriction. Empty text does not, since a shell variable that is not set would give that.
const anyHour = "always"

// A logonHoursFlag sets an account's logon hours. If it is given several times, the hours add up.
type logonHoursFlag struct {
	settings *pb.AccountSettings
	isAlways bool
}

func (f *logonHoursFlag) String() string { return "" }
func (f *logonHoursFlag) Type() string   { return "hours" }

func (f *logonHoursFlag) Set(given string) error {
	if strings.EqualFold(given, anyHour) {
		f.isAlways = true
	} else {
		hours, err := logonhours.Parse(given)
		if err != nil {
			return err
		}
		f.settings.LogonHours = append(f.settings.LogonHours, protoconv.Map(hours, protoconv.LogonHours)...)
	}

	if f.isAlways && len(f.settings.LogonHours) > 0 {
		return fmt.Errorf("%s cannot be combined with other hours", anyHour)
	}
	return nil
}

// givenFields returns the fields of a message that the command line gives, as a field mask and as the names of their
// flags.
func givenFields(flags *pflag.FlagSet, message proto.Message) (mask *fieldmaskpb.FieldMask, flagNames []string) {
	mask = &fieldmaskpb.FieldMask{}
	flags.Visit(func(flag *pflag.Flag) {
		// Append refuses a flag such as --json, which names no field.
		if err := mask.Append(message, fieldOf(flag.Name)); err == nil {
			flagNames = append(flagNames, flag.Name)
		}
	})
	return mask, flagNames
}

// fieldOf returns the field that a flag sets.
func fieldOf(flagName string) string {
	switch flagName {
	case "must-change":
		return "must_change_password"
	case "expires":
		return "expire_time"
	case "services":
		return "service_names"
	}
	return strings.ReplaceAll(flagName, "-", "_")
}

// describeUpdate says what "user set" did. Enabling or disabling gets a sentence of its own.
func describeUpdate(updated *pb.Account, flagNames []string) string {
	name := fullName(updated)
	var sentences, otherSettings []string
	for _, flagName := range flagNames {
		switch {
		case flagName != "disabled":
			otherSettings = append(otherSettings, flagName)
		case updated.GetSettings().GetDisabled():
			sentences = append(sentences, "Disabled "+name+".")
		default:
			sentences = append(sentences, "Enabled "+name+".")
		}
	}
	if len(otherSettings) > 0 {
		list := strings.Join(otherSettings, ", ")
		sentences = append(sentences, fmt.Sprintf("Changed the settings of %s: %s.", name, list))
	}
	return strings.Join(sentences, " ")
}
