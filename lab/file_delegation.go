package lab

import (
	"slices"
	"strings"
)

// This file reads the key "delegate_from". Unlike an account's other settings, it can name accounts that come later
// in the file, so it is checked after all of them have been read, and set after all of them have been made.

const delegateFromKey = "delegate_from"

// A delegationSpec is one use of the key.
type delegationSpec struct {
	source value
	// accounts are those that have the key. An entry with a count makes several.
	accounts []string
	// delegators are the names in the key's list, with counts expanded.
	delegators []string
}

// noteDelegation keeps the key of some domain accounts for checkDelegations.
func (f *File) noteDelegation(v value, accounts ...string) {
	if !v.given() {
		return
	}
	// An entry with a count is read once for each of its machines.
	if last := len(f.delegations) - 1; last >= 0 && f.delegations[last].source.node == v.node {
		f.delegations[last].accounts = append(f.delegations[last].accounts, accounts...)
		return
	}
	f.delegations = append(f.delegations, delegationSpec{source: v, accounts: slices.Clone(accounts)})
}

func (f *File) checkDelegations(d *directory) {
	for i := range f.delegations {
		spec := &f.delegations[i]
		for _, item := range f.delegatorList(d, spec.source) {
			d.checkDelegator(item)
			spec.delegators = append(spec.delegators, item.text())
		}
		// Each account gets a copy of the list, and the copies count towards the limit on the lab's size.
		spec.source.addSize(int64(len(spec.delegators)), int64(len(spec.accounts)))
	}
}

// delegatorList reads the key's list, with counts expanded. As in SAM, a machine needs its final $ only if a user or
// a group has the same name.
func (f *File) delegatorList(d *directory, v value) []value {
	dc := f.machines[0]
	return expandList(v, func(ref string) expansion {
		asWritten := f.expandAccount(dc, ref)
		if asWritten.names != nil || d.find(firstController, ref) != nil {
			return asWritten
		}
		if strings.HasSuffix(ref, "$") {
			return expansion{}
		}
		if d.find(firstController, ref+"$") != nil {
			return expansion{names: []string{ref}, suffix: "$"}
		}
		return f.expandAccount(dc, ref+"$")
	})
}

// checkDelegator records a problem unless an item names an account of the domain.
func (d *directory) checkDelegator(item value) {
	found := d.readAccount(firstController, item)
	// SAM judges a SID, because the domain's own is not known yet.
	isNamed := found.kind != ""
	if isNamed && !d.domain.Holds(found.SID) {
		item.failf("%s cannot list %s, because only accounts of %s get tickets",
			delegateFromKey, found.Name, d.domain.Name)
	}
}
