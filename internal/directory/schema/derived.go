package schema

// derivedAttributes are those whose values the LDAP front works out from what SAM keeps.
var derivedAttributes = []*Attribute{
	// Every entry.
	{Name: "objectClass", OID: "2.5.4.0", Syntax: OID, of: anyClass, traits: multivalued},
	{Name: "distinguishedName", OID: "2.5.4.49", Syntax: DN, of: anyClass},
	{Name: "name", OID: microsoft + "4.1", of: anyClass},
	{Name: "objectGUID", OID: microsoft + "4.2", Syntax: Octets, of: anyClass, traits: indexed},
	{Name: "objectCategory", OID: microsoft + "4.782", Syntax: DN, of: anyClass},
	{Name: "instanceType", OID: microsoft + "2.1", Syntax: Integer, of: anyClass},
	{Name: "whenCreated", OID: microsoft + "2.2", Syntax: Time, of: anyClass},
	{Name: "whenChanged", OID: microsoft + "2.3", Syntax: Time, of: anyClass},
	{Name: "uSNCreated", OID: microsoft + "2.19", Syntax: LargeInteger, of: anyClass},
	{Name: "uSNChanged", OID: microsoft + "2.120", Syntax: LargeInteger, of: anyClass},
	{Name: "memberOf", OID: microsoft + "2.102", Syntax: DN, of: anyClass, traits: multivalued},
	{Name: "directReports", OID: microsoft + "2.436", Syntax: DN, of: anyClass, traits: multivalued},
	{Name: "managedObjects", OID: microsoft + "4.654", Syntax: DN, of: anyClass, traits: multivalued},
	{Name: "isCriticalSystemObject", OID: microsoft + "4.868", Syntax: Boolean, of: anyClass},
	{Name: "createTimeStamp", OID: "2.5.18.1", Syntax: Time, of: anyClass, traits: constructed},
	{Name: "modifyTimeStamp", OID: "2.5.18.2", Syntax: Time, of: anyClass, traits: constructed},
	{Name: "canonicalName", OID: microsoft + "4.916", of: anyClass, traits: multivalued | constructed},
	{Name: "subSchemaSubEntry", OID: "2.5.18.10", Syntax: DN, of: anyClass, traits: multivalued | constructed},
	{Name: "msDS-PrincipalName", OID: microsoft + "4.1865", of: anyClass, traits: constructed},

	// Accounts.
	{Name: "objectSid", OID: microsoft + "4.146", Syntax: SID, of: securityClasses},
	{Name: "sAMAccountName", OID: microsoft + "4.221", of: accounts},
	{Name: "sAMAccountType", OID: microsoft + "4.302", Syntax: Integer, of: accounts},
	{Name: "tokenGroups", OID: microsoft + "4.1301", Syntax: SID, of: accounts, traits: multivalued | constructed},
	{
		Name: "tokenGroupsGlobalAndUniversal", OID: microsoft + "4.1418", Syntax: SID, of: accounts,
		traits: multivalued | constructed,
	},
	{Name: "member", OID: "2.5.4.31", Syntax: DN, of: groups, traits: multivalued},
	{Name: "groupType", OID: microsoft + "4.750", Syntax: Integer, of: groups},
	{Name: "primaryGroupToken", OID: microsoft + "4.1412", Syntax: Integer, of: groups, traits: constructed},
	{Name: "userAccountControl", OID: microsoft + "4.8", Syntax: Integer, of: users},
	{Name: "primaryGroupID", OID: microsoft + "4.98", Syntax: Integer, of: users},
	{Name: "pwdLastSet", OID: microsoft + "4.96", Syntax: LargeInteger, of: users},
	{Name: "accountExpires", OID: microsoft + "4.159", Syntax: LargeInteger, of: users},
	{Name: "lockoutTime", OID: microsoft + "4.662", Syntax: LargeInteger, of: users},
	{Name: "badPwdCount", OID: microsoft + "4.12", Syntax: Integer, of: users},
	{Name: "badPasswordTime", OID: microsoft + "4.49", Syntax: LargeInteger, of: users},
	{Name: "logonHours", OID: microsoft + "4.64", Syntax: Octets, of: users},
	{Name: "userWorkstations", OID: microsoft + "4.86", of: users},
	{Name: "servicePrincipalName", OID: microsoft + "4.771", of: users, traits: multivalued},
	{Name: "msDS-AllowedToDelegateTo", OID: microsoft + "4.1787", of: users, traits: multivalued},
	{Name: "msDS-AllowedToActOnBehalfOfOtherIdentity", OID: microsoft + "4.2182", Syntax: Octets, of: users},
	{Name: "msDS-SupportedEncryptionTypes", OID: microsoft + "4.1963", Syntax: Integer, of: users},
	{Name: "msDS-KeyVersionNumber", OID: microsoft + "4.1782", Syntax: Integer, of: users, traits: constructed},
	{
		Name: "msDS-User-Account-Control-Computed", OID: microsoft + "4.1460", Syntax: Integer, of: users,
		traits: constructed,
	},
	{
		Name: "msDS-UserPasswordExpiryTimeComputed", OID: microsoft + "4.1996", Syntax: LargeInteger, of: users,
		traits: constructed,
	},

	// Secrets.
	{Name: "unicodePwd", OID: microsoft + "4.90", Syntax: Octets, of: users, traits: secret},
	{Name: "userPassword", OID: "2.5.4.35", Syntax: Octets, of: users, traits: multivalued | secret},
	{Name: "unixUserPassword", OID: microsoft + "4.1910", Syntax: Octets, of: accounts, traits: multivalued | secret},
	{Name: "dBCSPwd", OID: microsoft + "4.55", Syntax: Octets, of: users, traits: secret},
	{Name: "ntPwdHistory", OID: microsoft + "4.94", Syntax: Octets, of: users, traits: multivalued | secret},
	{Name: "lmPwdHistory", OID: microsoft + "4.160", Syntax: Octets, of: users, traits: multivalued | secret},
	{
		Name: "supplementalCredentials", OID: microsoft + "4.125", Syntax: Octets, of: accounts,
		traits: multivalued | secret,
	},

	// The domain.
	{Name: "dc", OID: cosine + "25", of: domains},
	{Name: "minPwdLength", OID: microsoft + "4.79", Syntax: Integer, of: domains},
	{Name: "minPwdAge", OID: microsoft + "4.78", Syntax: LargeInteger, of: domains},
	{Name: "maxPwdAge", OID: microsoft + "4.74", Syntax: LargeInteger, of: domains},
	{Name: "pwdHistoryLength", OID: microsoft + "4.95", Syntax: Integer, of: domains},
	{Name: "pwdProperties", OID: microsoft + "4.93", Syntax: Integer, of: domains},
	{Name: "lockoutThreshold", OID: microsoft + "4.73", Syntax: Integer, of: domains},
	{Name: "lockoutDuration", OID: microsoft + "4.60", Syntax: LargeInteger, of: domains},
	{Name: "lockOutObservationWindow", OID: microsoft + "4.61", Syntax: LargeInteger, of: domains},
	{Name: "msDS-Behavior-Version", OID: microsoft + "4.1459", Syntax: Integer, of: domains},

	// The configuration and the schema.
	{Name: "nCName", OID: microsoft + "2.16", Syntax: DN, of: crossRefs},
	{Name: "dnsRoot", OID: microsoft + "4.28", of: crossRefs, traits: multivalued},
	{Name: "nETBIOSName", OID: microsoft + "4.87", of: crossRefs},
	{Name: "systemFlags", OID: microsoft + "4.375", Syntax: Integer, of: anyClass},
	{Name: "attributeTypes", OID: "2.5.21.5", of: subschemas, traits: multivalued | constructed},
	{Name: "objectClasses", OID: "2.5.21.6", of: subschemas, traits: multivalued | constructed},
	{Name: "lDAPDisplayName", OID: microsoft + "2.460", of: definitions},
	{Name: "governsID", OID: microsoft + "2.22", Syntax: OID, of: classSchemas},
	{Name: "subClassOf", OID: microsoft + "2.21", Syntax: OID, of: classSchemas},
	{Name: "defaultObjectCategory", OID: microsoft + "4.783", Syntax: DN, of: classSchemas},
	{Name: "mayContain", OID: microsoft + "2.25", Syntax: OID, of: classSchemas, traits: multivalued},
	{Name: "attributeID", OID: microsoft + "2.30", Syntax: OID, of: attributeSchemas},
	{Name: "attributeSyntax", OID: microsoft + "2.32", Syntax: OID, of: attributeSchemas},
	{Name: "isSingleValued", OID: microsoft + "2.33", Syntax: Boolean, of: attributeSchemas},

	// No entry has this attribute. A filter uses it to look for a name in several others.
	{Name: "aNR", OID: microsoft + "4.1208", of: anyClass, traits: constructed},
}
