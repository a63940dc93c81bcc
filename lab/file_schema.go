package lab

import (
	"encoding/json"
	"maps"

	"example.com/ntauth/lsa"
)

// Schema returns a JSON Schema of the lab file, which editors use to complete and check keys.
// A schema cannot check the names of accounts or machines, so [Load] finds faults that it does not.
func Schema() []byte {
	root := labSchema()
	root["$schema"] = "http://json-schema.org/draft-07/schema#"
	root["patternProperties"] = properties{
		"^" + extensionPrefix: schema{}.describe("The lab ignores this key, so it can hold shared YAML anchors."),
	}
	root["title"] = "An ntauth lab"

	data, _ := json.MarshalIndent(root, "", "  ") // Maps of plain values always encode.
	return append(data, '\n')
}

func labSchema() schema {
	roleSets := listOf(textsSchema)
	machine := machineSchema().extend(accountProperties())

	return objectOf(accountProperties(), "domain").extend(properties{
		"domain": textSchema.describe(
			"The domain's DNS name, such as corp.example. The controller DC1 always exists."),
		"domain_sid": schema{"type": "string", "pattern": `^[Ss]-1-5-21(-\d+){3}$`}.describe(
			"The domain's SID, such as S-1-5-21-1000-2000-3000. With it, every account gets the same SID each time."),
		"start": textSchema.describe(
			"The time at which the lab's clocks begin, such as 2030-01-07T09:00:00Z. The default is the real time."),
		"controllers": positiveSchema.describe(
			"The number of controllers, which are named DC1, DC2 and so on. More than one requires etcd."),
		"etcd": textsSchema.describe(
			"The loopback addresses of an etcd cluster in which to store the domain, such as 127.0.0.1:2379."),
		"ldap": ldapSchema().describe("How the controllers serve LDAP."),
		"units": mapOf(objectOf(properties{"attributes": attributesSchema})).describe(
			"Organizational units, by path. A unit needs an entry only if it has attributes, or holds no account."),
		"policy":                policySchema().describe("The policy for passwords, lockout and tickets."),
		"labels":                textsSchema.describe("The confidentiality labels, from the lowest to the highest."),
		"roles":                 mapOf(roleSchema()).describe("The roles, by name."),
		"never_held_together":   roleSets.describe("Sets of roles. A user can hold at most one role of each set."),
		"never_active_together": roleSets.describe("Sets of roles. A user can have at most one of each set active."),
		"machines":              mapOf(machine).describe("The machines, by name."),
		"steps":                 listOf(stepSchema()).describe("The steps that ntauth test plays, in order."),
	})
}

var countSchema = positiveSchema.describe(
	"How many to make, numbered from 1. In a list, the name without a number stands for all of them.")

func ldapSchema() schema {
	return objectOf(properties{
		"require_signing": booleanSchema.describe("Whether a bind needs TLS, or a SASL layer that signs."),
		"referrals": booleanSchema.describe(
			"Whether a search of the whole domain also returns a reference, as Active Directory does."),
	})
}

var attributesSchema = mapOf(textsSchema).describe("LDAP attributes, such as mail, each with a value or a list.")

// entryProperties are the keys that put a domain account into the directory.
func entryProperties() properties {
	return properties{
		"ou":         textSchema.describe("The organizational unit, top first, such as Staff/Finance."),
		"attributes": attributesSchema,
	}
}

func policySchema() schema {
	password := objectOf(properties{
		"min_length": numberSchema.describe("The fewest characters that a password can have. The default is 8."),
		"complexity": booleanSchema.describe(
			"Whether a password must have three kinds of character and not contain the user's name. " +
				"It is on by default."),
		"max_age": durationSchema,
		"min_age": durationSchema,
		"history": numberSchema.describe("How many recent passwords cannot be used again."),
	})
	lockout := objectOf(properties{
		"threshold": numberSchema.describe(
			"How many wrong passwords lock an account. The default is 10, and 0 turns lockout off."),
		"window":   durationSchema,
		"duration": durationSchema,
	})
	kerberos := objectOf(properties{
		"ticket_lifetime": durationSchema.describe("The longest time for which a ticket is valid. The default is 10h."),
		"renewal_lifetime": durationSchema.describe(
			"How long after a logon its tickets can be renewed. The default is 7d."),
	})
	return objectOf(properties{"password": password, "lockout": lockout, "kerberos": kerberos})
}

// accountProperties are the "users" and "groups" keys, which both the domain and a machine have.
func accountProperties() properties {
	user := objectOf(userProperties(), "password").extend(properties{
		"count":  countSchema,
		"keytab": booleanSchema.describe("Whether the lab writes keytabs/NAME.keytab for this user of the domain."),
	})
	group := objectOf(entryProperties()).extend(properties{
		"distribution": booleanSchema.describe("Whether the group is only a list for mail, which grants nothing."),

		"members": textsSchema.describe("The users, groups and machines in the group. Write a machine as WS1$."),
		"count":   countSchema,
		"scope":   enumOfKeys(groupScopes).describe("The scope of a domain group, which decides what it can hold."),
	})
	return properties{
		"users":  mapOf(user).describe("The users, by name."),
		"groups": mapOf(group).describe("The groups, by name. Name a built-in group to add members to it."),
	}
}

// serviceProperties are the keys that both a user and a machine have.
func serviceProperties() properties {
	return properties{
		"services": textsSchema.describe(
			"The services that run under the account, such as HTTP/app.corp.example."),
		"delegate_to": textsSchema.describe(
			"The machines or services that the account may connect to on behalf of its clients."),
		"delegate_from": textsSchema.describe(
			"The users, machines and groups that may connect to the account's services on behalf of their clients."),
		"encryption_types": oneOrListOf(encryptionTypeSchema).describe(
			"The only Kerberos encryption types that the account's software can use."),
		"trusted_for_delegation": booleanSchema.describe(
			"Whether clients may forward their initial tickets to the account."),
		"protocol_transition": booleanSchema.describe(
			"Whether the account may act on behalf of users who never connected to it."),
	}
}

func userProperties() properties {
	all := properties{
		"password":               textSchema.describe("The user's password, which must satisfy the policy."),
		"display_name":           textSchema,
		"disabled":               booleanSchema,
		"must_change":            booleanSchema,
		"password_never_expires": booleanSchema,

		"groups":       textsSchema.describe("The groups that the user joins, which may be built in."),
		"sensitive":    booleanSchema.describe("Whether services are forbidden to delegate the account."),
		"workstations": textsSchema.describe("The machines at which the user may log on."),
		"expires":      textSchema.describe("When the account expires: never, 2030-01-31 or 2030-01-31T17:00:00Z."),
		"logon_hours":  textsSchema.describe("When the user may log on, as spans in UTC such as mon-fri 8-18."),
		"clearance":    textSchema.describe("The highest label that the user can read."),
		"roles":        textsSchema.describe("The roles that the user holds. Only a domain user can hold roles."),
		"claims":       mapOf(textsSchema).describe("The user's claims, by name. Conditional entries test them."),
	}
	maps.Copy(all, serviceProperties())
	maps.Copy(all, entryProperties())
	return all
}

func roleSchema() schema {
	ruleProperties := properties{
		"allow": rightsSchema,
		"deny":  rightsSchema,
		"objects": textsSchema.describe(
			"The objects that the rule covers, such as FS1:/bank/. A container covers everything below it."),
	}
	return objectOf(properties{
		"description": textSchema,
		"rules":       oneOrListOf(objectOf(ruleProperties, "objects")),
		"max_holders": positiveSchema.describe("The most users that may hold the role."),
		"max_active":  positiveSchema.describe("The most users that may have the role active at the same time."),
	})
}

func machineSchema() schema {
	rights := properties{}
	for _, right := range lsa.RightNames() {
		rights[right] = textsSchema
	}
	accountRights := mapOf(rightsSchema)
	object := objectOf(properties{
		"allow":   accountRights.describe("The rights that each account gets. On a container they reach the subtree."),
		"deny":    accountRights.describe("The rights that each account is refused, whatever allow says."),
		"inherit": booleanSchema.describe("Whether the object inherits its container's DACL. It does by default."),
		"audit": objectOf(properties{"success": accountRights, "failure": accountRights}).describe(
			"The rights whose use, or refusal, is written to the security log for each account."),

		"sddl":         textSchema.describe("The security descriptor. Account names can be used in place of SIDs."),
		"descriptor":   enumOf("none").describe("Gives the object no security descriptor, which lets everyone in."),
		"type":         objectTypeSchema,
		"label":        textSchema,
		"require_role": booleanSchema,
	})

	return objectOf(serviceProperties()).extend(entryProperties()).extend(properties{
		"count":               countSchema,
		"algorithm":           enumOfKeys(algorithms).describe("The algorithm with which the machine checks DACLs."),
		"credential_provider": enumOf(lsa.ProviderNames()...),

		"totp":    mapOf(textSchema).describe("Each user's secret for one-time codes, in base32."),
		"rights":  objectOf(rights).describe("The accounts that get each privilege or logon right."),
		"objects": mapOf(object).describe("The objects, by path. The path of a container ends in /."),
	})
}
