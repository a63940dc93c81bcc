// Package krb encodes and decodes the messages of Kerberos (RFC 4120), GSS-API (RFC 4121) and SPNEGO (RFC 4178)
// that a KDC and an accepting service need. It holds no policy: package kdc decides what to do with a message.
//
// Types and fields have the names that the RFCs give them. Beside each message are the tag numbers of its fields.
// Fields that ntauth has no use for are skipped on reading and left out on writing.
//
// The files are:
//
//	der_read.go, der_write.go   the subset of ASN.1 DER that Kerberos uses
//	numbers.go                  message tags, key usages, flags and the other assigned numbers
//	types.go, checksum.go       principals, encrypted data and checksums, of which messages are built
//	ticket.go                   Ticket and EncTicketPart
//	authorization_data.go       the elements that a KDC or a client adds to a ticket
//	kdc_request.go              AS-REQ and TGS-REQ, with their pre-authentication data in padata.go and s4u.go
//	kdc_reply.go, error.go      AS-REP, TGS-REP and KRB-ERROR
//	kpasswd.go                  the messages that change a password
//	ap_messages.go              AP-REQ, AP-REP and KRB-CRED, which pass between a client and a service
//	gss.go, spnego.go           the GSS-API and SPNEGO tokens that wrap AP-REQ and AP-REP
//	gss_wrap.go                 the tokens that sign or seal messages once a context is established
//	keytab.go, config.go        the keytab and krb5.conf files that MIT Kerberos reads
package krb
