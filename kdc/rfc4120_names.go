package kdc

import (
	"slices"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/sam"
)

// This file converts the principal names of RFC 4120 to the names of the issuing policy, and says how a reply spells
// them. A client refuses a reply whose names differ from its request's, unless it has asked for canonical names.

// nameOf returns the name by which the issuing policy knows a principal. It is empty, and so matches nothing, for
// a principal that cannot be one of this domain's.
func nameOf(principal krb.Principal) string {
	// SAM would read either character as the separator of a domain, which only an enterprise name may contain.
	name := principal.String()
	if principal.NameType != krb.NTEnterprise && strings.ContainsAny(name, `\@`) {
		return ""
	}
	return name
}

// ticketServicePrincipal returns krbtgt/REALM@REALM.
func (k *KDC) ticketServicePrincipal() krb.Principal {
	return krb.NewPrincipal(k.domain.Realm(), krb.NTSrvInst, k.ticketService)
}

// replyClientName returns the client's name for the reply to an AS-REQ.
func (k *KDC) replyClientName(request *krb.KDCReq, client *sam.Account) krb.Principal {
	if request.KDCOptions.Has(krb.Canonicalize) {
		return k.canonicalName(request.Client, client)
	}
	name := request.Client
	name.Realm = k.replyRealm(request, client)
	return name
}

// replyServiceName returns the service's name for the reply to an AS-REQ.
func (k *KDC) replyServiceName(request *krb.KDCReq, grant *Grant) krb.Principal {
	name := request.Service
	name.Realm = k.replyRealm(request, grant.client)
	if !request.KDCOptions.Has(krb.Canonicalize) {
		return name
	}

	switch {
	case grant.Service == k.ticketService:
		return k.ticketServicePrincipal()
	case len(name.NameString) == 1:
		return k.canonicalName(name, grant.service)
	}
	return name // MIT's clients accept no other spelling of a service's name, even now
}

// canonicalName returns the name of an account that was asked for by some name. That is the account's own name, unless
// the requested one has an instance, as hdfs/node1 does. Software that uses such a name depends on keeping it.
func (k *KDC) canonicalName(requested krb.Principal, account *sam.Account) krb.Principal {
	name := account.Name
	if len(requested.NameString) > 1 {
		name = requested.String()
		for _, stored := range k.logonNamesOf(account) {
			if casefold.Equal(stored, name) {
				name = stored
			}
		}
	}
	return krb.NewPrincipal(k.domain.Realm(), krb.NTPrincipal, name)
}

// logonNamesOf returns the names of an account's services, and its user principal name if that is in this realm.
func (k *KDC) logonNamesOf(account *sam.Account) []string {
	names := slices.Clone(account.Settings.ServiceNames)
	principalName, _ := k.accounts.PrincipalNameOf(account)
	name, domain, _ := strings.Cut(principalName, "@")
	if casefold.Equal(domain, k.domain.DNSName) {
		names = append(names, name)
	}
	return names
}

// replyRealm returns the realm for the names in the reply to an AS-REQ.
//
// Active Directory always writes the realm in upper case, so "kinit alice@corp.example" fails there. ntauth repeats the
// request's spelling to every user, and to a machine that asks for an ordinary logon by its account's full name.
func (k *KDC) replyRealm(request *krb.KDCReq, client *sam.Account) string {
	_, name := sam.SplitName(request.Client.String())
	isOrdinaryLogon := casefold.Equal(name, client.Name) && k.isTicketService(request.Service.String())
	if client.Kind == sam.User || isOrdinaryLogon {
		return request.Service.Realm
	}
	return k.domain.Realm()
}
