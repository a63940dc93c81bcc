package pac

import (
	"strings"
	"time"
)

// A Request is what a client has said about the PAC when it logged on (MS-PAC 2.14).
type Request uint32

// The values of a Request.
const (
	Declined        Request = 0
	Requested       Request = 1 // PAC_WAS_REQUESTED
	GivenImplicitly Request = 2 // PAC_WAS_GIVEN_IMPLICITLY
)

// encodeAttributes encodes a PAC_ATTRIBUTES_INFO.
func (r Request) encodeAttributes() []byte {
	const flagsLength = 2 // in bits
	out := le.AppendUint32(nil, flagsLength)
	return le.AppendUint32(out, uint32(r))
}

// encodeClientInfo encodes a PAC_CLIENT_INFO (MS-PAC 2.7).
func encodeClientInfo(clientName string, authTime time.Time) []byte {
	name := encodeUTF16(clientName)

	out := le.AppendUint64(nil, fileTime(authTime)) // ClientId
	out = le.AppendUint16(out, uint16(len(name)))   // NameLength
	return append(out, name...)
}

// The layout of a UPN_DNS_INFO (MS-PAC 2.10). Its fixed part has the length and the offset of each value that follows.
const (
	upnFieldOffset       = 0
	dnsDomainFieldOffset = 4
	upnFlagsOffset       = 8
	samNameFieldOffset   = 12
	sidFieldOffset       = 16
	upnFixedSize         = 20

	upnConstructed   = 1 // the account has no user principal name of its own
	upnHasNameAndSID = 2
)

// encodeUPNDNSInfo encodes a UPN_DNS_INFO.
func (p *PAC) encodeUPNDNSInfo() []byte {
	const usualSize = 192
	out := make([]byte, upnFixedSize, usualSize)
	appendValue := func(fieldOffset int, value []byte) {
		out = pad(out, bufferAlignment)
		le.PutUint16(out[fieldOffset:], uint16(len(value)))
		le.PutUint16(out[fieldOffset+uint16Size:], uint16(len(out)))
		out = append(out, value...)
	}
	appendValue(upnFieldOffset, encodeUTF16(p.UPN))
	appendValue(dnsDomainFieldOffset, encodeUTF16(strings.ToUpper(p.DNSDomainName)))
	appendValue(samNameFieldOffset, encodeUTF16(p.EffectiveName))
	appendValue(sidFieldOffset, p.userSID().Bytes())

	flags := uint32(upnHasNameAndSID)
	if !p.HasExplicitUPN {
		flags |= upnConstructed
	}
	le.PutUint32(out[upnFlagsOffset:], flags)
	return out
}

// encodeDelegationInfo encodes an S4U_DELEGATION_INFO (MS-PAC 2.9).
func (p *PAC) encodeDelegationInfo() []byte {
	w := newNDRWriter()
	w.writeString(p.ProxyTarget)
	writeArray(w, p.TransitedServices, (*ndrWriter).writeString)
	return w.finish()
}
