package sddl

import "example.com/ntauth/security"

var fixedAliases = map[string]string{
	"WD": "1-0", "CO": "3-0", "CG": "3-1", "OW": "3-4", "AC": "15-2-1", "AS": "18-1", "SS": "18-2",

	"NU": "5-2", "IU": "5-4", "SU": "5-6", "AN": "5-7", "ED": "5-9", "PS": "5-10", "AU": "5-11",
	"RC": "5-12", "SY": "5-18", "LS": "5-19", "NS": "5-20", "WR": "5-33", "UD": "5-84-0-0-0-0-0",

	"BA": "5-32-544", "BU": "5-32-545", "BG": "5-32-546", "PU": "5-32-547", "AO": "5-32-548", "SO": "5-32-549",
	"PO": "5-32-550", "BO": "5-32-551", "RE": "5-32-552", "RU": "5-32-554", "RD": "5-32-555", "NO": "5-32-556",
	"MU": "5-32-558", "LU": "5-32-559", "IS": "5-32-568", "CY": "5-32-569", "ER": "5-32-573", "CD": "5-32-574",
	"RA": "5-32-575", "ES": "5-32-576", "MS": "5-32-577", "HA": "5-32-578", "AA": "5-32-579", "RM": "5-32-580",
	"HO": "5-32-584", "SH": "5-32-585",

	"LW": "16-4096", "ME": "16-8192", "MP": "16-8448", "HI": "16-12288", "SI": "16-16384",
}

var sidByAlias, aliasBySID = func() (map[string]security.SID, map[security.SID]string) {
	sids, aliases := make(map[string]security.SID), make(map[security.SID]string)
	for alias, numbers := range fixedAliases {
		sid := security.MustParseSID("S-1-" + numbers)
		sids[alias], aliases[sid] = sid, alias
	}
	return sids, aliases
}()

var machineAliases = []keyword[uint32]{{"LA", 500}, {"LG", 501}}

// domainAliases includes those of the forest root: RO, SA, EA and EK.
var domainAliases = []keyword[uint32]{
	{"RO", 498}, {"DA", 512}, {"DU", 513}, {"DG", 514}, {"DC", 515}, {"DD", 516}, {"CA", 517}, {"SA", 518},
	{"EA", 519}, {"PA", 520}, {"CN", 522}, {"AP", 525}, {"KA", 526}, {"EK", 527}, {"RS", 553},
}

func (o Options) machine() security.SID {
	if o.Machine.IsZero() {
		return o.Domain
	}
	return o.Machine
}

// expand returns the SID of an alias, which is zero if the alias lacks its base.
func (o Options) expand(word string) (sid security.SID, isAlias bool) {
	if len(word) != 2 {
		return sid, false
	}
	if rid, ok := valueOf(word, machineAliases); ok {
		return o.machine().Child(rid), true
	}
	if rid, ok := valueOf(word, domainAliases); ok {
		return o.Domain.Child(rid), true
	}
	sid, isAlias = sidByAlias[upper(word)]
	return sid, isAlias
}

// alias returns the alias of sid, or "".
func (o Options) alias(sid security.SID) string {
	alias := aliasBySID[sid]
	base, rid := sid.Split()
	if alias == "" && !base.IsZero() && base == o.machine() {
		alias = wordFor(rid, machineAliases)
	}
	if alias == "" && !base.IsZero() && base == o.Domain {
		alias = wordFor(rid, domainAliases)
	}
	return alias
}
