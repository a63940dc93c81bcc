package accounts

import (
	"cmp"
	"errors"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"example.com/ntauth/cmd/ntauth/internal/exit"
	"example.com/ntauth/cmd/ntauth/internal/output"
	"example.com/ntauth/cmd/ntauth/internal/remote"
	"example.com/ntauth/internal/base/duration"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/sam"
)

func policyCommand() *cobra.Command {
	return remote.Parent("policy", "Manage the policy for passwords, lockout and tickets",
		policyShowCommand(),
		policySetCommand(),
	)
}

func policyShowCommand() remote.Command {
	return remote.Command{
		Use:   "show",
		Short: "Show the policy of the domain or a machine",
		Example: `ntauth policy show
ntauth policy show --machine WS1`,
		Target: remote.AtController,
		Run: func(c *remote.Call, _ []string) error {
			reply, err := c.SAM.GetPolicy(c.Ctx, &pb.GetPolicyRequest{})
			if err != nil {
				return err
			}
			showPolicy(c, reply.GetPolicy())
			return nil
		},
	}
}

func policySetCommand() remote.Command {
	var policy pb.AccountPolicy
	var file string
	return remote.Command{
		Use:   "set",
		Short: "Change some rules of the policy, and keep the others",
		Example: `ntauth policy set --min-password-length 12 --max-password-age 90d
ntauth policy set --ticket-lifetime 30s --renewal-lifetime 5m
ntauth policy show | ntauth policy set --file - --machine WS1`,
		Target: remote.AtController,
		Flags: func(flags *pflag.FlagSet) {
			flags.AddFlagSet(policyFlags(&policy))
			flags.StringVar(&file, "file", "",
				"take further rules from a `file` in the form that policy show prints, or - for standard input")
		},
		Prepare: func(c *remote.Call) error {
			if file == "" {
				return nil
			}
			return readPolicyFile(c.Command, file)
		},
		Run: func(c *remote.Call, _ []string) error {
			return setPolicy(c, &policy)
		},
	}
}

// setPolicy changes the rules whose flags were given, to the values that they have in given.
func setPolicy(c *remote.Call, given *pb.AccountPolicy) error {
	mask, flagNames := givenFields(c.Command.Flags(), given)
	if len(flagNames) == 0 {
		return exit.Unusable.Errorf("name at least one rule to change, such as --min-password-length")
	}

	// A machine of an earlier release ignores the mask, and would switch off every rule that the request lacks.
	// So the request carries the other rules too. The reply of such a machine is empty.
	current, err := c.SAM.GetPolicy(c.Ctx, &pb.GetPolicyRequest{})
	if err != nil {
		return err
	}
	whole := current.GetPolicy().ProtoReflect()
	for _, path := range mask.GetPaths() {
		field := whole.Descriptor().Fields().ByTextName(path)
		whole.Set(field, given.ProtoReflect().Get(field))
	}

	request := &pb.SetPolicyRequest{Policy: current.GetPolicy(), UpdateMask: mask}
	reply, err := c.SAM.SetPolicy(c.Ctx, request)
	if err != nil {
		return err
	}
	showPolicy(c, cmp.Or(reply.GetPolicy(), request.GetPolicy()))
	return nil
}

// policyFlags returns a flag for each rule, in the order in which to show them. Each flag is named after its field
// of p, and starts with that field's value.
func policyFlags(p *pb.AccountPolicy) *pflag.FlagSet {
	flags := pflag.NewFlagSet("policy", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.Var(numberFlag{&p.MinPasswordLength}, "min-password-length", "the least `number` of characters in a password")
	flags.BoolVar(&p.PasswordComplexity, "password-complexity", p.PasswordComplexity,
		"a password needs three kinds of character; --password-complexity=false turns this off")
	flags.Var(durationFlag{&p.MaxPasswordAge}, "max-password-age", "how long a password lasts, or 0 for ever")
	flags.Var(durationFlag{&p.MinPasswordAge}, "min-password-age", "how long a user must keep a password")
	flags.Var(numberFlag{&p.PasswordHistory}, "password-history",
		"the `number` of recent passwords that cannot be used again")
	flags.Var(numberFlag{&p.LockoutThreshold}, "lockout-threshold",
		"the `number` of wrong passwords that locks an account out, or 0 for no lockout")
	flags.Var(durationFlag{&p.LockoutWindow}, "lockout-window",
		"the time without a wrong password after which the count starts again")
	flags.Var(durationFlag{&p.LockoutDuration}, "lockout-duration",
		"how long a lockout lasts, or 0 for until an administrator unlocks the account")
	flags.Var(durationFlag{&p.TicketLifetime}, "ticket-lifetime",
		"the longest time for which a ticket of the domain is valid, or 0 for the default of 10h")
	flags.Var(durationFlag{&p.RenewalLifetime}, "renewal-lifetime",
		"how long after a logon its tickets can be renewed, or 0 for the default of 7d")
	return flags
}

// meaningsOfZero explains the rules in which 0 does not simply mean none.
var meaningsOfZero = map[string]string{
	"max-password-age":  "# passwords never expire",
	"lockout-threshold": "# nobody is locked out",
	"lockout-duration":  "# until an administrator unlocks the account",
}

// showPolicy prints each rule as the name and the value of its flag.
func showPolicy(c *remote.Call, policy *pb.AccountPolicy) {
	policy = withDefaultLifetimes(policy)
	c.Show(policy, func() {
		var rows [][]string
		policyFlags(policy).VisitAll(func(flag *pflag.Flag) {
			row := []string{flag.Name, flag.Value.String()}
			if flag.Value.String() == "0" {
				row = append(row, meaningsOfZero[flag.Name])
			}
			rows = append(rows, row)
		})
		output.Table(c.Out, nil, rows)
	})
}

// withDefaultLifetimes returns a copy of a policy that has the default in place of a lifetime that is not set.
func withDefaultLifetimes(policy *pb.AccountPolicy) *pb.AccountPolicy {
	stored := sam.Policy{
		TicketLifetime:  policy.GetTicketLifetime().AsDuration(),
		RenewalLifetime: policy.GetRenewalLifetime().AsDuration(),
	}
	ticket, renewal := stored.Lifetimes()

	filled := proto.CloneOf(policy)
	filled.TicketLifetime = durationpb.New(ticket)
	filled.RenewalLifetime = durationpb.New(renewal)
	return filled
}

// A numberFlag sets a field of a message to a decimal number. The flags of pflag would read 012 as octal.
type numberFlag struct {
	field *uint32
}

func (f numberFlag) Type() string   { return "number" }
func (f numberFlag) String() string { return output.Number(*f.field) }

func (f numberFlag) Set(given string) error {
	parsed, err := strconv.ParseUint(given, 10, 32)
	if err != nil {
		return errors.New("expected a whole number such as 0 or 12")
	}
	*f.field = uint32(parsed)
	return nil
}

// A durationFlag sets a field of a message to a duration such as 42d.
type durationFlag struct {
	field **durationpb.Duration
}

func (f durationFlag) Type() string { return "duration" }

func (f durationFlag) Set(given string) error {
	parsed, err := duration.Parse(given)
	if err != nil {
		return err
	}
	*f.field = durationpb.New(parsed)
	return nil
}

// String returns the duration as Set reads it, without the units whose number is 0.
func (f durationFlag) String() string {
	const (
		day     = 24 * time.Hour
		maxDays = 99999 // duration.Parse reads no more digits.
	)
	rest := (*f.field).AsDuration()
	if rest == 0 {
		return "0"
	}

	written := ""
	take := func(count, unit time.Duration, suffix string) {
		if count > 0 {
			written += strconv.FormatInt(int64(count), 10) + suffix
			rest -= count * unit
		}
	}
	take(min(rest/day, maxDays), day, "d")
	take(rest/time.Hour, time.Hour, "h")
	take(rest/time.Minute, time.Minute, "m")
	if rest > 0 {
		written += strconv.FormatFloat(float64(rest)/float64(time.Second), 'f', -1, 64) + "s"
	}
	return written
}
