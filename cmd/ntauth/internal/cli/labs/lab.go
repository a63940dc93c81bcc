package labs

import (
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/types/known/durationpb"

	"example.com/ntauth/cmd/ntauth/internal/cliflag"
	"example.com/ntauth/cmd/ntauth/internal/discovery"
	"example.com/ntauth/cmd/ntauth/internal/output"
	"example.com/ntauth/cmd/ntauth/internal/remote"
	"example.com/ntauth/internal/server/protoconv"
	"example.com/ntauth/internal/transport"
	"example.com/ntauth/lab"
	pb "example.com/ntauth/proto/ntauth/v1"
)

func labCommand() *cobra.Command {
	command := remote.Parent("lab", "Control the running lab",
		statusCommand(),
		advanceCommand(),
		skewCommand(),
		cutCommand(),
		stopCommand(),
		startCommand(),
		addCommand(),
		resetCommand(),
		waitCommand(),
		healthCommand(),
		addressCommand(),
		envCommand(),
	)
	command.AddCommand(schemaCommand())
	return command
}

// dialLabService connects to the LabService of the one running lab, and puts the
// secret that the service requires into c.Ctx.
func dialLabService(c *remote.Call) (pb.LabServiceClient, error) {
	instance, err := discovery.FindLab(c.Flags.Lab)
	if err != nil {
		return nil, err
	}
	m, err := discovery.Dial(instance.LabService())
	if err != nil {
		return nil, err
	}
	c.Cleanup(func() { _ = m.Close() })
	c.Ctx = transport.WithBearer(c.Ctx, instance.Lab.Control.Secret)
	return pb.NewLabServiceClient(m.Conn()), nil
}

// withLabService makes a command's Run function from one that needs the LabService.
func withLabService(run func(*remote.Call, pb.LabServiceClient, []string) error) func(*remote.Call, []string) error {
	return func(c *remote.Call, args []string) error {
		service, err := dialLabService(c)
		if err != nil {
			return err
		}
		return run(c, service, args)
	}
}

func statusCommand() remote.Command {
	return remote.Command{
		Use:     "status",
		Short:   "List the machines and their states",
		Example: "ntauth lab status",
		Target:  remote.WholeLab,
		Run: withLabService(func(c *remote.Call, service pb.LabServiceClient, _ []string) error {
			reply, err := service.GetLab(c.Ctx, &pb.GetLabRequest{})
			if err != nil {
				return err
			}
			status := reply.GetLab()
			c.Show(status, func() {
				output.Printf(c.Out, "It is %s in %s.\n\n", output.LocalTime(status.GetTime()), status.GetDomain())
				rows := protoconv.Map(status.GetMachines(), machineRow)
				output.Table(c.Out, []string{"MACHINE", "ADDRESS", "STATE"}, rows)
			})
			return nil
		}),
	}
}

func machineRow(m *pb.LabMachine) []string {
	state := "stopped"
	if m.GetRunning() {
		state = "running"
	}
	if m.GetCutOff() {
		state += ", cut off"
	}
	if skew := m.GetSkew().AsDuration(); skew != 0 {
		state += ", clock off by " + skew.String()
	}
	return []string{m.GetName(), m.GetAddress(), state}
}

func advanceCommand() remote.Command {
	return remote.Command{
		Use:     "advance DURATION",
		Short:   "Move every clock forward",
		Long:    advanceHelp,
		Example: "ntauth lab advance 11h",
		Target:  remote.WholeLab,
		Run: withLabService(func(c *remote.Call, service pb.LabServiceClient, args []string) error {
			by, err := cliflag.ParseDuration("advance", args[0])
			if err != nil {
				return err
			}
			reply, err := service.AdvanceClocks(c.Ctx, &pb.AdvanceClocksRequest{Duration: durationpb.New(by)})
			if err != nil {
				return err
			}
			now := output.LocalTime(reply.GetTime())
			c.Reportf(reply, "Moved every clock forward by %s. It is now %s in the lab.", args[0], now)
			warnOfDistantClock(c, service, "", `To test expiry with them, use "ntauth policy set --ticket-lifetime" `+
				`instead. "ntauth lab reset" puts the clock back.`)
			return nil
		}),
	}
}

func skewCommand() remote.Command {
	return remote.Command{
		Use:     "skew MACHINE DURATION",
		Short:   "Set one machine's clock ahead of the lab's, or behind it",
		Long:    skewHelp,
		Example: "ntauth lab skew WS1 -- -10m",
		Target:  remote.WholeLab,
		Run: withLabService(func(c *remote.Call, service pb.LabServiceClient, args []string) error {
			skew, err := cliflag.ParseDuration("skew", args[1])
			if err != nil {
				return err
			}
			reply, err := service.SkewClock(c.Ctx, &pb.SkewClockRequest{Machine: args[0], Skew: durationpb.New(skew)})
			if err != nil {
				return err
			}
			c.Reportf(reply, "Set the clock of %s %s.", args[0], describeSkew(skew))
			warnOfDistantClock(c, service, args[0], `"ntauth lab reset" puts every clock back.`)
			return nil
		}),
	}
}

func describeSkew(skew time.Duration) string {
	switch {
	case skew > 0:
		return skew.String() + " ahead of the lab's"
	case skew < 0:
		return skew.Abs().String() + " behind the lab's"
	}
	return "to the lab's time"
}

func cutCommand() remote.Command {
	var reconnect bool
	return remote.Command{
		Use:     "cut MACHINE",
		Short:   "Cut a machine off from the others",
		Example: "ntauth lab cut WS1",
		Target:  remote.WholeLab,
		Flags: func(flags *pflag.FlagSet) {
			flags.BoolVar(&reconnect, "off", false, "connect the machine again")
		},
		Run: withLabService(func(c *remote.Call, service pb.LabServiceClient, args []string) error {
			reply, err := service.SetCutOff(c.Ctx, &pb.SetCutOffRequest{Machine: args[0], CutOff: !reconnect})
			if err != nil {
				return err
			}
			if reconnect {
				c.Reportf(reply, "Reconnected %s to the other machines.", args[0])
			} else {
				c.Reportf(reply, "Cut %s off from the other machines.", args[0])
			}
			return nil
		}),
	}
}

func stopCommand() remote.Command {
	return remote.Command{
		Use:     "stop MACHINE",
		Short:   "Stop a machine, which ends its logons",
		Example: "ntauth lab stop DC1",
		Target:  remote.WholeLab,
		Run: withLabService(func(c *remote.Call, service pb.LabServiceClient, args []string) error {
			reply, err := service.StopMachine(c.Ctx, &pb.StopMachineRequest{Machine: args[0]})
			if err != nil {
				return err
			}
			c.Reportf(reply, "Stopped %s.", args[0])
			return nil
		}),
	}
}

func startCommand() remote.Command {
	return remote.Command{
		Use:     "start MACHINE",
		Short:   "Start a stopped machine",
		Example: "ntauth lab start DC1",
		Target:  remote.WholeLab,
		Run: withLabService(func(c *remote.Call, service pb.LabServiceClient, args []string) error {
			reply, err := service.StartMachine(c.Ctx, &pb.StartMachineRequest{Machine: args[0]})
			if err != nil {
				return err
			}
			started := reply.GetMachine()
			c.Reportf(started, "Started %s, which is serving on %s.", started.GetName(), started.GetAddress())
			return nil
		}),
	}
}

func addCommand() remote.Command {
	return remote.Command{
		Use:     "add NAME",
		Short:   "Make a workstation, join it to the domain and start it",
		Example: "ntauth lab add WS3",
		Target:  remote.WholeLab,
		Run: withLabService(func(c *remote.Call, service pb.LabServiceClient, args []string) error {
			reply, err := service.AddWorkstation(c.Ctx, &pb.AddWorkstationRequest{Name: args[0]})
			if err != nil {
				return err
			}
			added := reply.GetMachine()
			c.Reportf(added, "Added %s, which is serving on %s.", added.GetName(), added.GetAddress())
			return nil
		}),
	}
}

func resetCommand() remote.Command {
	return remote.Command{
		Use:     "reset",
		Short:   "Reset the lab to the state that its file describes",
		Example: "ntauth lab reset",
		Target:  remote.WholeLab,
		Run: withLabService(func(c *remote.Call, service pb.LabServiceClient, _ []string) error {
			reply, err := service.ResetLab(c.Ctx, &pb.ResetLabRequest{})
			if err != nil {
				return err
			}
			c.Reportf(reply.GetLab(), "Reset the lab to the state that its file describes.")
			return nil
		}),
	}
}

func schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the JSON Schema of lab files",
		Example: "  ntauth lab schema > " + schemaFile,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := command.OutOrStdout().Write(lab.Schema())
			return err
		},
	}
}
