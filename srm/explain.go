package srm

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/ntauth/internal/condition"
	"example.com/ntauth/security"
)

// An Explanation is a decision with its reasons.
type Explanation struct {
	Request  Request
	Decision Decision
	// Entries has each DACL entry in order, and for a restricted token each again.
	Entries []EntryTrace
	// Rights has each right that was asked for or decided, lowest bit first.
	Rights []RightTrace
	Notes  []string
	// Other is the other algorithm's decision, if that differs.
	Other *Decision
	// Withheld says that the descriptor is left out, with all that comes from it.
	Withheld bool
}

// An Outcome says what became of an entry.
type Outcome uint8

// The outcomes of an entry.
const (
	OutcomeGranted          Outcome = iota + 1
	OutcomeDenied                   // it denied rights, or is of an unknown type
	OutcomeNoEffect                 // it applies, but decides no right that was still open
	OutcomeNotReached               // every right was decided before it
	OutcomeInheritOnly              // it is there only to be inherited
	OutcomeNotInToken               // its SID is absent or disabled
	OutcomeDenyOnly                 // it allows, and its SID is deny-only
	OutcomeConditionFalse           // its condition is false
	OutcomeConditionUnknown         // it allows, and its condition cannot be evaluated
	OutcomeOtherObjectType          // it is about a part that the request is not
	OutcomeNotAccess                // it neither allows nor denies
	OutcomeMaskDiffers              // textbook: its mask is not the one asked for
)

// An EntryTrace is one entry's part in a decision.
type EntryTrace struct {
	// Index is the entry's place in the DACL, from 0.
	Index   int
	Entry   security.ACE
	Outcome Outcome
	// Decided is the rights that it granted or denied.
	Decided security.Mask
	// Restricted marks the second reading, with the restricting SIDs.
	Restricted bool
	// ConditionUnknown says that its condition could not be evaluated, and
	// Missing lists the attributes that it lacked.
	ConditionUnknown bool
	Missing          []string
	// InheritedFrom is the path of the container that a stored object has it from.
	InheritedFrom string
}

// A Source says what decided a right.
type Source uint8

// The sources of a verdict on a right.
const (
	SourceNoEntry     Source = iota + 1 // no entry grants it
	SourceEntry                         // RightTrace.Entry
	SourceOwner                         // the subject owns the object
	SourcePrivilege                     // RightTrace.Privilege, or the lack of it
	SourceNoDACL                        // there is no DACL, or no descriptor
	SourceIntegrity                     // the integrity model withholds it
	SourceNoReadUp                      // it reads, and the label is above the clearance
	SourceNoWriteDown                   // it writes, and the label is below the level
	SourceRule                          // the ruling at RightTrace.Entry denies it
	SourceNoRule                        // no rule of an active role allows it
)

// Model returns the model that the source belongs to.
func (s Source) Model() Model {
	switch s {
	case SourceIntegrity:
		return ModelIntegrity
	case SourceNoReadUp, SourceNoWriteDown:
		return ModelLabel
	case SourceRule, SourceNoRule:
		return ModelRole
	}
	return ModelDACL
}

// A RightTrace is the verdict on one right. A request fails if one that it names does.
type RightTrace struct {
	Right   security.Mask
	Granted bool
	Source  Source
	// Entry is an index into the DACL, or for SourceRule into the rulings.
	Entry     int
	Privilege security.Privileges
	// Restricted says that the reading with the restricting SIDs refused it.
	Restricted bool
}

// Explain decides a request as Check does, by the same code, and keeps the reasons.
func Explain(request *Request) *Explanation {
	x := &Explanation{Request: *request}
	x.Decision = decide(request, x)
	if !request.Type.Valid() {
		x.Request.Type = security.File
	}
	for right := range x.required().Bits() {
		verdict := RightTrace{Right: right, Source: SourceNoEntry}
		if right == security.AccessSystemSecurity {
			verdict.Source, verdict.Privilege = SourcePrivilege, security.SeSecurity
		}
		if x.verdict(right) == nil {
			x.Rights = append(x.Rights, verdict)
		}
	}
	slices.SortFunc(x.Rights, func(a, b RightTrace) int { return cmp.Compare(a.Right, b.Right) })

	other := *request
	other.Algorithm = request.Algorithm.other()
	if decision := Check(&other); decision.Granted != x.Decision.Granted {
		x.Other = &decision
	}
	return x
}

// explainWithout explains a decision to somebody who may not see the descriptor, for the reason given.
func explainWithout(request *Request, decision Decision, reason string) *Explanation {
	open := *request
	open.Descriptor = &security.Descriptor{None: true}
	x := Explain(&open)
	x.Decision, x.Withheld, x.Other, x.Notes = decision, true, nil, []string{reason}
	x.Rights = slices.DeleteFunc(x.Rights, func(r RightTrace) bool { return r.Source.Model() == ModelDACL })
	return x
}

// HasLabels reports whether the object's label or the level is above the lowest, so that labels had a say.
func (x *Explanation) HasLabels() bool {
	return x.Request.Subject != nil && x.Request.Label.Max(x.Request.Level).Rank > 0
}

func (a Algorithm) other() Algorithm {
	if a == Textbook {
		return Windows
	}
	return Textbook
}

func (x *Explanation) required() security.Mask {
	return x.Request.Type.Map(x.Request.Want) &^ security.MaximumAllowed
}

func (x *Explanation) verdict(right security.Mask) *RightTrace {
	if i := slices.IndexFunc(x.Rights, func(r RightTrace) bool { return r.Right == right }); i >= 0 {
		return &x.Rights[i]
	}
	return nil
}

// The methods below record. On the nil Explanation of Check they do nothing.

func (x *Explanation) note(text string) {
	if x != nil && !slices.Contains(x.Notes, text) {
		x.Notes = append(x.Notes, text)
	}
}

func (x *Explanation) settle(rights security.Mask, verdict RightTrace) {
	if x != nil {
		x.record(rights, verdict)
	}
}

func (x *Explanation) withhold(rights security.Mask) {
	x.settle(rights, RightTrace{Source: SourceIntegrity})
}

// record lets a later refusal overrule a grant, but keeps the first reason for a grant.
func (x *Explanation) record(rights security.Mask, verdict RightTrace) {
	for verdict.Right = range rights.Bits() {
		if earlier := x.verdict(verdict.Right); earlier == nil {
			x.Rights = append(x.Rights, verdict)
		} else if !verdict.Granted {
			*earlier = verdict
		}
	}
}

func (e *evaluation) traceEntry(p pass, index int, outcome Outcome, decided security.Mask) {
	entry := e.Descriptor.DACL.Entries[index]
	step := EntryTrace{Index: index, Entry: entry, Outcome: outcome, Decided: decided, Restricted: p.restricted}
	if decided == 0 && (outcome == OutcomeGranted || outcome == OutcomeDenied) {
		step.Outcome = OutcomeNoEffect
	}
	if entry.Type.IsConditional() && (outcome == OutcomeDenied || outcome == OutcomeConditionUnknown) {
		env := e.environment(p, entry.Type.Denies())
		if step.ConditionUnknown = condition.Evaluate(entry.Data, env) == condition.Unknown; step.ConditionUnknown {
			step.Missing = condition.Missing(entry.Data, env)
		}
	}
	if entry.Mask&security.GenericRights != 0 && (step.Outcome == OutcomeNoEffect || decided != 0 || outcome == OutcomeMaskDiffers) {
		e.trace.note(fmt.Sprintf("Entry %d holds generic rights, which match nothing: Windows maps them when it stores a descriptor, not when it checks one.", index+1))
	}
	if step.Outcome == OutcomeDenied && entry.ObjectType != nil && len(e.Options.ObjectTypes.nodes) == 0 {
		e.trace.note(fmt.Sprintf("Entry %d is about one part of the object. A request that lists no object types is about all of it, so the entry counts.", index+1))
	}
	e.trace.Entries = append(e.trace.Entries, step)
}

// traceHints notes what a refused subject might have expected to count.
func (e *evaluation) traceHints() {
	if acl := e.Descriptor.DACL; acl.State == security.ACLListed && len(acl.Entries) == 0 && !e.Descriptor.None {
		e.trace.note("The DACL is empty, which admits nobody but the owner, to read or change it.")
	}
	if e.required&ownerRights != 0 && e.Subject.sids.standing(e.Descriptor.Owner) == enabled && !e.isOwner() {
		e.trace.note("The subject is the owner, but the owner's SID is not among its restricting SIDs.")
	}
	if enabled := e.token.EnabledPrivileges; (enabled.Has(security.SeBackup) && !e.Options.BackupIntent) || (enabled.Has(security.SeRestore) && !e.Options.RestoreIntent) {
		e.trace.note("SeBackupPrivilege and SeRestorePrivilege count only in a request with that intent.")
	}
}

// traceUnmet records the rights that a reading left open, of those that were
// named or that the first reading had granted.
func (e *evaluation) traceUnmet(p pass, open security.Mask) {
	if !p.restricted {
		open &= e.required
	}
	e.trace.settle(open, RightTrace{Source: SourceNoEntry, Restricted: p.restricted})
}
