package srm

import (
	"example.com/ntauth/internal/condition"
	"example.com/ntauth/security"
)

const (
	everyRight = ^security.Mask(0)
	// grantable is what an entry can give. Masks are compared as stored, so a
	// generic bit in an entry gives nothing.
	grantable = everyRight &^ (security.GenericRights | security.MaximumAllowed | security.AccessSystemSecurity)
	// ownerRights is what an owner has without an entry.
	ownerRights = security.ReadControl | security.WriteDAC
)

// Check decides a request.
func Check(request *Request) Decision {
	if decision, decided := checkPlain(request); decided {
		return decision
	}
	return decide(request, nil)
}

// An evaluation is one run of the rules. Check and Explain share it, and differ
// only in whether it has a trace to write to.
type evaluation struct {
	*Request
	token *security.Token
	// required is the rights that were named, with generic ones mapped.
	required security.Mask
	maximum  bool
	trace    *Explanation
	// environments is made at the first condition.
	environments map[[2]bool]*condition.Env
}

func decide(request *Request, trace *Explanation) Decision {
	if request.Subject == nil || request.Descriptor == nil || !request.Type.Valid() {
		trace.note("The request lacks a subject, a descriptor or a valid type.")
		return Decision{RefusedBy: ModelDACL}
	}
	want := request.Type.Map(request.Want)
	e := evaluation{
		Request: request, token: request.Subject.token, trace: trace,
		required: want &^ security.MaximumAllowed, maximum: want&security.MaximumAllowed != 0,
	}
	ceiling := e.integrityCeiling()
	privileged := e.byPrivilege()
	permitted := privileged | e.byDACL(privileged)
	if trace != nil && e.required&^permitted != 0 {
		e.traceHints()
	}
	trace.withhold(^ceiling & (e.required | permitted))
	cleared := e.byLabel(permitted & ceiling)
	granted := e.byRole(cleared)

	switch {
	case e.required&^ceiling != 0:
		return Decision{RefusedBy: ModelIntegrity}
	case e.required&^permitted&security.AccessSystemSecurity != 0:
		return Decision{RefusedBy: ModelDACL, lackPrivilege: true}
	case e.required&^permitted != 0 || permitted == 0:
		return Decision{RefusedBy: ModelDACL}
	case permitted&ceiling == 0:
		return Decision{RefusedBy: ModelIntegrity}
	case e.required&^cleared != 0 || cleared == 0:
		return Decision{RefusedBy: ModelLabel}
	case e.required&^granted != 0 || granted == 0:
		return Decision{RefusedBy: ModelRole}
	}
	return Decision{Granted: granted}
}

// byPrivilege returns the rights that enabled privileges grant, whatever the
// DACL says. They grant only rights that the request names.
func (e *evaluation) byPrivilege() (granted security.Mask) {
	if e.token.EnabledPrivileges == 0 {
		return 0
	}
	grant := func(privilege security.Privileges, rights security.Mask) {
		if rights &= e.required &^ granted; e.token.EnabledPrivileges.Has(privilege) {
			granted |= rights
			e.trace.settle(rights, RightTrace{Granted: true, Source: SourcePrivilege, Privilege: privilege})
		}
	}
	grant(security.SeSecurity, security.AccessSystemSecurity)
	grant(security.SeTakeOwnership, security.WriteOwner)
	grant(security.SeRelabel, security.WriteOwner)
	if e.Type != security.File && e.Type != security.Folder && e.Type != security.RegistryKey {
		return granted
	}
	if e.Options.BackupIntent {
		grant(security.SeBackup, e.Type.Map(security.GenericRead|security.GenericExecute)|security.AccessSystemSecurity)
	}
	if e.Options.RestoreIntent {
		grant(security.SeRestore, e.Type.Map(security.GenericWrite)|changingRights)
	}
	return granted
}

// changingRights are the rights common to all types that change an object.
const changingRights = security.Delete | security.WriteDAC | security.WriteOwner | security.AccessSystemSecurity

// byDACL returns the rights, of those sought and not yet granted, that the DACL gives.
func (e *evaluation) byDACL(granted security.Mask) security.Mask {
	sought := e.required & grantable &^ granted
	if e.Descriptor.None || e.Descriptor.DACL.State != security.ACLListed {
		if e.maximum {
			sought |= e.Type.Map(security.GenericAll) &^ granted
		}
		e.trace.settle(sought, RightTrace{Granted: true, Source: SourceNoDACL})
		return sought
	}
	if e.maximum {
		sought = grantable &^ granted
	}
	var owned security.Mask
	if e.Algorithm != Textbook && sought&ownerRights != 0 && e.isOwner() && !e.ownerRightsAreListed() {
		owned, sought = sought&ownerRights, sought&^ownerRights
		e.trace.settle(owned, RightTrace{Granted: true, Source: SourceOwner})
	}
	allowed := e.read(pass{sids: e.Subject.sids}, sought)
	if len(e.token.Restricted) > 0 {
		checked := allowed
		if e.token.WriteRestricted {
			checked &= e.Type.Map(security.GenericWrite)&^e.Type.Map(security.GenericRead|security.GenericExecute) | changingRights
		}
		if e.Algorithm == Textbook && checked != 0 {
			checked = allowed // its entries match whole requests
		}
		allowed = allowed&^checked | e.read(pass{sids: e.Subject.restricted, restricted: true}, checked)
	}
	return owned | allowed
}

func (e *evaluation) read(p pass, sought security.Mask) security.Mask {
	if e.Algorithm == Textbook {
		return e.readAsTextbook(p, sought)
	}
	return e.readAsWindows(p, sought)
}

// isOwner needs the owner's SID in both lists of a restricted token.
func (e *evaluation) isOwner() bool {
	owner := e.Descriptor.Owner
	return e.Subject.sids.standing(owner) == enabled &&
		(len(e.token.Restricted) == 0 || e.Subject.restricted.standing(owner) == enabled)
}

// ownerRightsAreListed reports whether OWNER RIGHTS entries replace the owner's implicit rights.
func (e *evaluation) ownerRightsAreListed() bool {
	for i := range e.Descriptor.DACL.Entries {
		if entry := &e.Descriptor.DACL.Entries[i]; entry.SID == security.OwnerRights && entry.Flags&security.InheritOnly == 0 {
			e.trace.note("The subject is the owner, but OWNER RIGHTS entries take the place of an owner's usual rights.")
			return true
		}
	}
	return false
}
