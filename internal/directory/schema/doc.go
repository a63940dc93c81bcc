// Package schema describes the part of Active Directory's schema that ntauth has: the classes of entries, their
// attributes, and the forms of their values. It does no I/O.
//
// An attribute is either stored or derived. SAM keeps the values of a stored attribute, such as mail, as they were
// given. A derived attribute, such as userAccountControl, shows something that SAM keeps in a form of its own.
//
// The files are:
//
//	class.go       the classes
//	attribute.go   what an attribute is, and looking one up
//	stored.go      the table of stored attributes
//	derived.go     the table of derived attributes
//	unused.go      the attributes and classes that are only declared
//	syntax.go      the syntaxes, and comparing values
//	check.go       the rules for names and values that are to be stored
//	values.go      Active Directory's encodings of times, flags and logon hours
//	kerberos.go    its encodings of encryption types and of resource-based delegation
//	definition.go  the definitions that clients read from the subschema entry
package schema
