package schema

// Every Active Directory has the attributes and classes in this file, and no entry here has any of them. They are
// declared because some clients, such as ldap3, refuse to send a search that names anything which the schema lacks.

var unusedAttributes = []*Attribute{
	{Name: "lastLogon", OID: microsoft + "4.52", Syntax: LargeInteger, of: users},
	{Name: "lastLogonTimestamp", OID: microsoft + "4.1696", Syntax: LargeInteger, of: users},
	{Name: "lastLogoff", OID: microsoft + "4.51", Syntax: LargeInteger, of: users},
	{Name: "logonCount", OID: microsoft + "4.169", Syntax: Integer, of: users},
	{Name: "codePage", OID: microsoft + "4.16", Syntax: Integer, of: users},
	{Name: "userParameters", OID: microsoft + "4.138", of: users},
	{Name: "msDS-ResultantPSO", OID: microsoft + "4.2022", Syntax: DN, of: users},
	{Name: "sIDHistory", OID: microsoft + "4.609", Syntax: SID, of: accounts, traits: multivalued},
	{Name: "legacyExchangeDN", OID: microsoft + "4.655", of: accounts},
	{Name: "uniqueMember", OID: "2.5.4.50", Syntax: DN, of: []*Class{groupOfUniqueNames}, traits: multivalued},
	{Name: "gPLink", OID: microsoft + "4.891", of: []*Class{Unit, Domain}},
	{Name: "isDeleted", OID: microsoft + "2.48", Syntax: Boolean, of: anyClass},
	{Name: "isRecycled", OID: microsoft + "4.2058", Syntax: Boolean, of: anyClass},
	{Name: "mS-DS-ConsistencyGuid", OID: microsoft + "4.1360", Syntax: Octets, of: anyClass},
	{Name: "nTSecurityDescriptor", OID: microsoft + "2.281", Syntax: Octets, of: anyClass},
	{Name: "dSCorePropagationData", OID: microsoft + "4.1357", Syntax: Time, of: anyClass, traits: multivalued},
}

var groupOfUniqueNames = &Class{
	Name: "groupOfUniqueNames", OID: "2.5.6.17", CommonName: "groupOfUniqueNames", Superior: Top,
}

var unusedClasses = []*Class{
	{Name: "contact", OID: microsoft + "5.15", CommonName: "Contact", Superior: organizationalPerson, category: person},
	{
		Name: "inetOrgPerson", OID: "2.16.840.1.113730.3.2.2", CommonName: "inetOrgPerson",
		Superior: User, category: person,
	},
	{Name: "organization", OID: "2.5.6.4", CommonName: "Organization", Superior: Top},
	{Name: "groupOfNames", OID: "2.5.6.9", CommonName: "Group-Of-Names", Superior: Top},
	groupOfUniqueNames,
	{Name: "posixAccount", OID: "1.3.6.1.1.1.2.0", CommonName: "PosixAccount", Superior: Top, isAuxiliary: true},
	{Name: "posixGroup", OID: "1.3.6.1.1.1.2.2", CommonName: "PosixGroup", Superior: Top, isAuxiliary: true},
	{
		Name: "msDS-ManagedServiceAccount", OID: microsoft + "5.264", CommonName: "ms-DS-Managed-Service-Account",
		Superior: Computer,
	},
	{
		Name: "msDS-GroupManagedServiceAccount", OID: microsoft + "5.282",
		CommonName: "ms-DS-Group-Managed-Service-Account", Superior: Computer,
	},
}

// IsUnused reports whether the attribute is only declared, so that no entry can have a value for it.
func (a *Attribute) IsUnused() bool { return a.traits&unused != 0 }

func markUnused(attributes []*Attribute) []*Attribute {
	for _, attribute := range attributes {
		attribute.traits |= unused
	}
	return attributes
}
