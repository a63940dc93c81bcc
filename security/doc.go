// Package security is the vocabulary of Windows security: SIDs, access masks,
// access control entries, descriptors, tokens and statuses. It does no I/O.
//
// Package sddl reads and prints descriptors as text, and package srm decides
// access with them.
package security
