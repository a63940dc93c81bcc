package test

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
	"example.com/ntauth/security/sddl"
)

// These tests read and write an account's settings for Kerberos over LDAP.

const (
	supportedTypes = "msDS-SupportedEncryptionTypes"
	allowedToAct   = "msDS-AllowedToActOnBehalfOfOtherIdentity"
)

func binaryDescriptor(text string) string {
	return string(must(must(sddl.Parse(text, sddl.Options{})).MarshalBinary()))
}

func TestEncryptionTypesOverLDAP(t *testing.T) {
	w := start(t, company)
	c := w.ldaps("boss")
	stored := func() []int32 { return w.account("DC1", "clerk").GetSettings().GetEncryptionTypes() }
	c.has(clerkDN, supportedTypes)

	for value, want := range map[string][]int32{
		"8": {17}, "16": {18}, "64": {19}, "128": {20}, "28": {17, 18}, "-2147483632": {18}, "0": nil,
	} {
		ok(t, c.modify(clerkDN, replacing(supportedTypes, value)))
		same(t, "the types for "+value, stored(), want...)
		c.has(clerkDN, supportedTypes, value)
		c.finds(baseDN, "("+supportedTypes+"="+value+")", clerkDN)
	}

	// RC4's bit outlasts a change over gRPC, but is never shown alone.
	ok(t, c.modify(clerkDN, replacing(supportedTypes, "28")))
	w.update("DC1", "clerk", &pb.AccountSettings{EncryptionTypes: []int32{20}}, "encryption_types")
	c.has(clerkDN, supportedTypes, "132")
	ok(t, c.add(hiredDN, "user", supportedTypes+"=24"))
	c.finds(baseDN, "("+supportedTypes+":1.2.840.113556.1.4.803:=16)", hiredDN)
	w.update("DC1", "clerk", &pb.AccountSettings{}, "encryption_types")
	c.has(clerkDN, supportedTypes)

	ok(t, c.modify(hiredDN, deleting(supportedTypes, "24")))
	c.finds(baseDN, "("+supportedTypes+"=*)")
}

func TestResourceBasedDelegationOverLDAP(t *testing.T) {
	w := start(t, company)
	c := w.ldaps("boss")
	clerk, tellers := w.account("DC1", "clerk").GetSid(), w.account("DC1", "Tellers").GetSid()
	stored := func() []string { return w.account("DC1", "WS1$").GetSettings().GetDelegateFrom() }

	written := binaryDescriptor("O:SYD:(A;;GA;;;" + clerk + ")(A;CI;CR;;;" + tellers + ")(A;;CR;;;" + clerk + ")")
	ok(t, c.modify(ws1DN, adding(allowedToAct, written)))
	same(t, "the accounts", stored(), clerk, tellers)
	shown := binaryDescriptor("O:BAD:(A;;0xf01ff;;;" + clerk + ")(A;;0xf01ff;;;" + tellers + ")")
	c.has(ws1DN, allowedToAct, shown)
	c.finds(baseDN, "("+allowedToAct+"=*)", ws1DN)
	c.finds(baseDN, "("+allowedToAct+"="+ldap.EscapeFilter(shown)+")", ws1DN)

	ok(t, c.modify(ws1DN, replacing(allowedToAct, binaryDescriptor("O:BAD:"))))
	same(t, "the accounts of an empty DACL", stored())
	c.has(ws1DN, allowedToAct)

	ok(t, c.add(hiredDN, "user", allowedToAct+"="+shown))
	c.has(hiredDN, allowedToAct, shown)
	ok(t, c.modify(hiredDN, deleting(allowedToAct)))
	c.finds(baseDN, "("+allowedToAct+"=*)")
}

func TestKerberosSettingsThatLDAPRefuses(t *testing.T) {
	w := start(t, company)
	c, outsider := w.ldaps("boss"), w.ldaps("clerk")
	clerk := w.account("DC1", "clerk").GetSid()
	allow := "(A;;GA;;;" + clerk + ")"
	delegate := func(text string) error { return c.modify(ws1DN, replacing(allowedToAct, binaryDescriptor(text))) }
	const unwilling = ldap.LDAPResultUnwillingToPerform

	c.changesNothing(func() []refusal {
		return []refusal{
			{c.modify(ws1DN, replacing(supportedTypes, "4")), unwilling, "no AES type"},
			{c.add(hiredDN, "user", supportedTypes+"=39"), unwilling, "no AES type"},
			{c.modify(ws1DN, replacing(supportedTypes, "aes")), ldap.LDAPResultInvalidAttributeSyntax, "whole number"},
			{c.modify(ws1DN, replacing(supportedTypes, "8", "16")), ldap.LDAPResultAttributeOrValueExists, "one value"},
			{c.modify(tellersDN, replacing(supportedTypes, "8")), ldap.LDAPResultObjectClassViolation, supportedTypes},
			{c.modify("CN=krbtgt,"+usersDN, replacing(supportedTypes, "8")), unwilling, "krbtgt"},

			{c.modify(ws1DN, replacing(allowedToAct, "D:"+allow)), unwilling, "in binary form"},
			{delegate("D:NO_ACCESS_CONTROL"), unwilling, "null or missing"},
			{delegate("O:BA"), unwilling, "null or missing"},
			{delegate("D:" + allow + "S:(AU;SA;GA;;;WD)"), unwilling, "SACL"},
			{delegate("D:" + allow + "(D;;GA;;;" + clerk + ")"), unwilling, "entry 2 is not a plain allow"},
			{delegate("D:(XA;;GA;;;" + clerk + ";(@User.a == 1))"), unwilling, "entry 1 is not a plain allow"},
			{delegate("D:(A;CIIO;GA;;;" + clerk + ")"), unwilling, "only for inheritance"},
			{delegate("D:(A;;RP;;;" + clerk + ")"), unwilling, "control access"},
			{delegate("D:(A;;GA;;;WD)"), ldap.LDAPResultConstraintViolation, security.Everyone.String()},

			{outsider.modify(ws1DN, replacing(allowedToAct, binaryDescriptor("D:"+allow))),
				ldap.LDAPResultInsufficientAccessRights, ""},
			{outsider.modify(clerkDN, replacing(supportedTypes, "8")), ldap.LDAPResultInsufficientAccessRights, ""},
		}
	})
}
