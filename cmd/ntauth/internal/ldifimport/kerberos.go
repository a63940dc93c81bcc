package ldifimport

import (
	"slices"

	"example.com/ntauth/internal/directory/schema"
	"example.com/ntauth/internal/enctypename"
	"example.com/ntauth/internal/server/protoconv"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

func (im *importer) readEncryptionTypes(a *account) {
	types, _, err := schema.ParseEncryptionFlags(a.entry.flags(schema.EncryptionTypes.Name))
	if err != nil {
		im.report.add("The encryption types of accounts that have no AES type, which get all four", a.name)
	}
	a.keys.setList("encryption_types", protoconv.Map(types, enctypename.Format))
}

func (im *importer) readDelegateFrom(a *account) {
	value := a.entry.first(schema.AllowedToAct.Name)
	if value == "" {
		return
	}
	sids, err := schema.ParseDelegationDescriptor(value)
	if err != nil {
		im.report.add("Resource-based delegation that is more than a list of allowed accounts", a.name)
		return
	}

	var names []string
	for _, sid := range sids {
		delegator := im.delegatorWith(sid, a)
		if delegator == nil {
			im.report.add("Resource-based delegation from accounts that are not in the lab", sid.String())
		} else if !slices.Contains(names, delegator.reference()) {
			names = append(names, delegator.reference())
		}
	}
	a.keys.setList("delegate_from", names)
}

// delegatorWith returns the domain account to which the export gives a SID, or nil. A built-in account is found even
// if the export has no entry for it, provided that the SID is in the same domain as the target's.
func (im *importer) delegatorWith(sid security.SID, target *account) *account {
	if im.bySID == nil {
		im.indexSIDs()
	}
	found := im.bySID[sid]
	domain, rid := sid.Split()
	targetDomain, _ := target.entry.sid().Split()
	if found == nil && !domain.IsZero() && domain == targetDomain {
		found = im.builtinWith(im.domain.SID.Child(rid))
	}
	if found == nil || found.scope == sam.Local {
		return nil
	}
	return found
}

func (im *importer) indexSIDs() {
	im.bySID = map[security.SID]*account{}
	for _, a := range im.accounts {
		if a.entry != nil && !a.entry.sid().IsZero() {
			im.bySID[a.entry.sid()] = a
		}
	}
}

func (im *importer) builtinWith(sid security.SID) *account {
	for _, a := range im.accounts {
		if a.isBuiltin && a.sid == sid {
			return a
		}
	}
	return nil
}
