package labs

import (
	"slices"
	"strings"
	"time"

	"example.com/ntauth/cmd/ntauth/internal/output"
	"example.com/ntauth/cmd/ntauth/internal/remote"
	"example.com/ntauth/kdc"
	pb "example.com/ntauth/proto/ntauth/v1"
)

// This file tells the user what moving a clock does to the programs outside the lab.

const advanceHelp = `Moves the clock of every machine in the lab forward.

Programs outside the lab keep the real time. Once the lab's clock is more than
five minutes from it, real services refuse the lab's new tickets, and clients
such as Java cannot log on. To test expiry with such programs, leave the clocks
alone and shorten the tickets, as in "ntauth policy set --ticket-lifetime 5s".

"ntauth lab reset" puts the clock back, and discards every other change too.`

const skewHelp = `Sets one machine's clock ahead of the lab's, or behind it. 0 ends the skew.

Programs outside the lab keep the real time. Once a controller's clock is more
than five minutes from it, real services refuse that controller's new tickets,
and clients such as Java cannot log on. Any other machine that is so far off
refuses connections that those programs make with a ticket.`

// warnOfDistantClock warns if a controller's clock is too far from the real one for outside programs.
// If the argument "only" names a machine, the other machines are ignored. The remedy is the warning's last sentence.
func warnOfDistantClock(c *remote.Call, service pb.LabServiceClient, only, remedy string) {
	reply, err := service.GetLab(c.Ctx, &pb.GetLabRequest{})
	if err != nil {
		return // The clock has moved, so the command must not fail: a script would run it again.
	}

	labAhead := time.Until(reply.GetLab().GetTime().AsTime())
	isDistant := func(m *pb.LabMachine) bool {
		isConcerned := m.GetController() && (only == "" || strings.EqualFold(only, m.GetName()))
		return isConcerned && (labAhead+m.GetSkew().AsDuration()).Abs() > kdc.Skew
	}
	if slices.ContainsFunc(reply.GetLab().GetMachines(), isDistant) {
		output.Warnf(c.Command, "a controller's clock is more than five minutes from the real "+
			"one, so real services refuse its new tickets, and clients such as Java cannot log on. %s", remedy)
	}
}
