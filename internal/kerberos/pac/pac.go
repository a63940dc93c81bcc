// Package pac writes and reads the privilege attribute certificate (PAC) of MS-PAC, in which a Kerberos ticket
// carries its client's SIDs. Package kdc puts one into each RFC 4120 ticket, and checks it when it opens the ticket.
//
// A PAC is a table of buffers, which pac.go lays out and searches, and signature.go signs. The buffer that holds the
// SIDs is in logon_info.go, and the others are in buffers.go. ndr.go has the encoding that two of them use.
package pac

import (
	"bytes"
	"encoding/binary"
	"time"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/security"
)

// le is the byte order of every number in a PAC.
var le = binary.LittleEndian

// The types of buffer (MS-PAC 2.4).
const (
	bufferLogonInfo      = 1
	bufferServerChecksum = 6
	bufferKDCChecksum    = 7
	bufferClientInfo     = 10
	bufferDelegationInfo = 11
	bufferUPNDNSInfo     = 12
	bufferTicketChecksum = 16
	bufferAttributes     = 17
	bufferRequestor      = 18
	bufferFullChecksum   = 19
)

// A PAC starts with a PACTYPE header (MS-PAC 2.3), whose first field counts the buffers. Then comes one
// PAC_INFO_BUFFER entry (MS-PAC 2.4) for each buffer, and then the buffers themselves.
const (
	headerSize = 8

	entryTypeOffset     = 0 // ulType
	entrySizeOffset     = 4 // cbBufferSize
	entryPositionOffset = 8 // Offset, from the start of the PAC
	entrySize           = 16

	bufferAlignment = 8
)

// A PAC holds everything that Encode writes.
type PAC struct {
	LogonInfo
	Account
	// LogonServer is the name of the controller that issues the ticket.
	LogonServer   string
	DNSDomainName string
	// AssertedIdentity is the SID that says who vouches for the client.
	AssertedIdentity security.SID
	// ClientName and AuthTime repeat the same fields of the ticket, which ties the PAC to that ticket.
	ClientName string
	AuthTime   time.Time

	// TransitedServices lists the services that have used constrained delegation to get the ticket, oldest first.
	// If there are any, ProxyTarget is the service that the last of them has asked for.
	TransitedServices []string
	ProxyTarget       string

	// ToKDC says that the ticket is to one of the KDC's own services. The PAC of such a ticket names its requestor and
	// has Request. The PAC of any other ticket has the ticket signature and the full signature instead.
	ToKDC   bool
	Request Request
}

// A buffer is one part of a PAC that is being written.
type buffer struct {
	bufferType uint32
	data       []byte
}

// Encode returns the PAC with blank signatures, which Sign fills in with keys of the given types.
func (p *PAC) Encode(serviceKeyType, kdcKeyType enctype.Type) []byte {
	buffers := []buffer{
		{bufferType: bufferLogonInfo, data: p.encodeValidationInfo()},
		{bufferType: bufferClientInfo, data: encodeClientInfo(p.ClientName, p.AuthTime)},
		{bufferType: bufferUPNDNSInfo, data: p.encodeUPNDNSInfo()},
		{bufferType: bufferServerChecksum, data: blankSignature(serviceKeyType)},
		{bufferType: bufferKDCChecksum, data: blankSignature(kdcKeyType)},
	}
	if len(p.TransitedServices) > 0 {
		buffers = append(buffers, buffer{bufferType: bufferDelegationInfo, data: p.encodeDelegationInfo()})
	}
	if p.ToKDC {
		buffers = append(buffers,
			buffer{bufferType: bufferAttributes, data: p.Request.encodeAttributes()},
			buffer{bufferType: bufferRequestor, data: p.userSID().Bytes()},
		)
	} else {
		buffers = append(buffers,
			buffer{bufferType: bufferTicketChecksum, data: blankSignature(kdcKeyType)},
			buffer{bufferType: bufferFullChecksum, data: blankSignature(kdcKeyType)},
		)
	}
	return encodeBuffers(buffers)
}

// Verify checks a PAC's server signature, and that the PAC belongs to a ticket with the given client and authtime.
// It returns the client's identity.
func Verify(data []byte, serviceKey enctype.Key, clientName string, authTime time.Time) (*LogonInfo, error) {
	if !hasServerSignature(data, serviceKey) {
		return nil, security.KerberosModified.Errorf("the ticket's PAC is not signed with the service's key")
	}
	if !bytes.Equal(findBuffer(data, bufferClientInfo), encodeClientInfo(clientName, authTime)) {
		return nil, security.KerberosModified.Errorf("the ticket's PAC was made for a different ticket")
	}

	info, ok := parseValidationInfo(findBuffer(data, bufferLogonInfo))
	if !ok {
		return nil, security.KerberosModified.Errorf("the PAC's logon information is malformed")
	}
	return info, nil
}

// encodeBuffers lays out the header, the entries and the buffers.
func encodeBuffers(buffers []buffer) []byte {
	const usualSize = 1024
	out := make([]byte, headerSize+entrySize*len(buffers), usualSize)
	le.PutUint32(out, uint32(len(buffers)))

	for i, b := range buffers {
		entry := out[headerSize+entrySize*i:]
		le.PutUint32(entry[entryTypeOffset:], b.bufferType)
		le.PutUint32(entry[entrySizeOffset:], uint32(len(b.data)))
		le.PutUint64(entry[entryPositionOffset:], uint64(len(out)))

		out = append(out, b.data...)
		out = pad(out, bufferAlignment)
	}
	return out
}

// findBuffer returns the part of a PAC that holds the buffer of the given type, or nil.
func findBuffer(data []byte, bufferType uint32) []byte {
	if len(data) < headerSize {
		return nil
	}
	pacSize := uint64(len(data))
	// The count in the header is not trusted, so it is limited to the number of entries that fit in the data.
	count := min(uint64(le.Uint32(data)), (pacSize-headerSize)/entrySize)

	for i := range count {
		entry := data[headerSize+entrySize*i:]
		size := uint64(le.Uint32(entry[entrySizeOffset:]))
		position := le.Uint64(entry[entryPositionOffset:])
		inBounds := position <= pacSize && size <= pacSize-position
		if le.Uint32(entry[entryTypeOffset:]) == bufferType && inBounds {
			return data[position : position+size]
		}
	}
	return nil
}
