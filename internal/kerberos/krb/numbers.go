package krb

import "example.com/ntauth/internal/kerberos/enctype"

// protocolVersion is the value of pvno, tkt-vno and authenticator-vno.
const protocolVersion = 5

// The application tags of RFC 4120 5.10. A message that has a msg-type field repeats its tag there.
const (
	tagTicket         = 1
	tagAuthenticator  = 2
	tagEncTicketPart  = 3
	tagASReq          = 10
	tagASRep          = 11
	tagTGSReq         = 12
	tagTGSRep         = 13
	tagAPReq          = 14
	tagAPRep          = 15
	tagKRBPriv        = 21
	tagKRBCred        = 22
	tagEncASRepPart   = 25
	tagEncTGSRepPart  = 26
	tagEncAPRepPart   = 27
	tagEncKrbPrivPart = 28
	tagEncKrbCredPart = 29
	tagKRBError       = 30
)

// The key usages of RFC 4120 7.5.1 and its extensions. Each names what is encrypted or checksummed.
const (
	UsagePAEncTimestamp      enctype.Usage = 1
	UsageTicket              enctype.Usage = 2
	UsageASRep               enctype.Usage = 3
	usageAuthDataSessionKey  enctype.Usage = 4
	usageAuthDataSubkey      enctype.Usage = 5
	UsageTGSReqChecksum      enctype.Usage = 6
	UsageTGSReqAuthenticator enctype.Usage = 7
	UsageTGSRepSessionKey    enctype.Usage = 8
	UsageTGSRepSubkey        enctype.Usage = 9
	UsageAPReqAuthenticator  enctype.Usage = 11
	UsageAPRep               enctype.Usage = 12
	usageKRBPriv             enctype.Usage = 13
	UsageKRBCred             enctype.Usage = 14
	usageForUser             enctype.Usage = 17
	usageAcceptorSeal        enctype.Usage = 22
	usageAcceptorSign        enctype.Usage = 23
	usageInitiatorSeal       enctype.Usage = 24
	usageInitiatorSign       enctype.Usage = 25
	usageS4URequest          enctype.Usage = 26
	usageS4UReply            enctype.Usage = 27
	usageASReq               enctype.Usage = 56
)

// Flags holds TicketFlags, KDCOptions or APOptions.
type Flags uint32

// Has reports whether any of the flags in other is set.
func (f Flags) Has(other Flags) bool {
	return f&other != 0
}

const (
	// flagsSize is the size of Flags in bytes.
	flagsSize = 4
	// bit0 is the most significant bit, from which Kerberos numbers its flags.
	bit0 = 1 << 31
)

// The TicketFlags of RFC 4120 5.3. The first three are also KDCOptions, with which a client asks for the flag.
const (
	Forwardable  Flags = bit0 >> 1
	Forwarded    Flags = bit0 >> 2
	Renewable    Flags = bit0 >> 8
	Initial      Flags = bit0 >> 9
	PreAuthent   Flags = bit0 >> 10
	OKAsDelegate Flags = bit0 >> 13
	EncPARep     Flags = bit0 >> 15 // the KDC answers PA-REQ-ENC-PA-REP (RFC 6806)
)

// The other KDCOptions, from RFC 4120 5.4.1 unless another source is given.
const (
	Proxy          Flags = bit0 >> 4
	Postdated      Flags = bit0 >> 6
	CNameInAddlTkt Flags = bit0 >> 14 // asks for S4U2Proxy (MS-SFU)
	Canonicalize   Flags = bit0 >> 15 // RFC 6806
	Anonymous      Flags = bit0 >> 16 // RFC 8062
	RenewableOK    Flags = bit0 >> 27
	EncTktInSKey   Flags = bit0 >> 28 // asks for a user-to-user ticket
	Renew          Flags = bit0 >> 30
	Validate       Flags = bit0 >> 31
)

// MutualRequired is the flag in APOptions (RFC 4120 5.5.1) with which a client asks for an AP-REP.
const MutualRequired Flags = bit0 >> 2

// The name types of RFC 4120 6.2.
const (
	NTPrincipal  = 1
	NTSrvInst    = 2
	NTEnterprise = 10
)

// The types of pre-authentication data, from RFC 4120 7.5.2 unless another source is given.
const (
	PATGSReq       = 1
	PAEncTimestamp = 2
	PAETypeInfo2   = 19
	paPACRequest   = 128 // MS-KILE
	paForUser      = 129 // MS-SFU
	paS4UX509User  = 130 // MS-SFU
	paFXFast       = 136 // RFC 6113
	paReqEncPARep  = 149 // RFC 6806
	paASFreshness  = 150 // RFC 8070
	paPACOptions   = 167 // MS-KILE
)

// AddressNetBIOS is the type of address (RFC 4120 7.5.3) in which a client gives the name of its workstation.
const AddressNetBIOS = 20

// MaxDatagram is the size of the largest reply that is sent over UDP. MIT's KDC has the same limit.
const MaxDatagram = 4096
