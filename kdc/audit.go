package kdc

import (
	"context"
	"errors"
	"maps"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// runAudited calls the function handle, and writes an audit event in the same transaction. The event starts as a copy
// of draft, and handle adds what it learns. The outcome is recorded whether handle succeeds or refuses.
//
// The transaction ignores the cancellation of ctx, so that a caller cannot avoid the event, or the count of failed
// logons, by hanging up.
func runAudited[T any](
	ctx context.Context, k *KDC, draft audit.Event, handle func(store.Tx, *audit.Event) (T, error),
) (T, error) {
	k.sweeper.Sweep(ctx, k.config.Store, k.config.Now())

	return store.Write(context.WithoutCancel(ctx), k.config.Store, func(tx store.Tx) (T, error) {
		// A shared store may run the transaction again, so each run gets details of its own.
		event := draft
		event.Details = make(audit.Details, len(draft.Details)+1)
		maps.Copy(event.Details, draft.Details)

		result, outcome := handle(tx, &event)
		err := k.recordOutcome(tx, event, outcome)
		return result, err
	})
}

// recordOutcome writes the event of a request that has ended with outcome. It returns a refusal wrapped in
// store.CommitAnd, so that the event is still committed.
func (k *KDC) recordOutcome(tx store.Tx, event audit.Event, outcome error) error {
	if event.ID == audit.InitialTicket && errors.Is(outcome, security.KDCPreauthFailed) {
		event.ID = audit.PreauthFailed
	}
	if refusal, ok := errors.AsType[*security.Error](outcome); ok && refusal.Detail != "" {
		event.Details["ntstatus"] = string(refusal.Detail)
	}
	return k.config.Audit.AppendOutcome(tx, event, outcome)
}

// initialTicketEvent drafts the event of a request for an initial ticket.
func (k *KDC) initialTicketEvent(client, workstation, service string) audit.Event {
	_, name := sam.SplitName(client)
	return audit.Event{
		ID:      audit.InitialTicket,
		Target:  security.Principal{Name: k.domain.Name + `\` + text.Clip(name)},
		Details: audit.Details{"workstation": workstation, "service": text.Clip(service)},
	}
}

// ticketEvent drafts the event of a request that presents one ticket to get another. The target is the service that the
// request names, or the user with ToActForUser.
func ticketEvent(purpose Purpose, target string) audit.Event {
	event := audit.Event{
		ID:      audit.ServiceTicket,
		Details: audit.Details{"purpose": string(purpose), "service": text.Clip(target)},
	}
	if purpose == ToRenew {
		event.ID = audit.TicketRenewed
	}
	return event
}

// describeGrant adds to a ticketEvent what has been granted.
func describeGrant(event *audit.Event, grant *Grant) {
	event.Details["service"] = grant.Service
	if grant.Client.Account.SID != event.Target.SID {
		// With S4U, the account that asked is not the one that the ticket is for.
		event.Subject = event.Target
		event.Target = grant.Client.Account
	}
}
