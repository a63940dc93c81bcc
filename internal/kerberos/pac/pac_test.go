package pac

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/security"
)

var sample = PAC{
	LogonInfo: LogonInfo{
		EffectiveName:    "jörg𝄞",
		LogonDomainName:  "CORP",
		LogonDomainID:    security.MustParseSID("S-1-5-21-1-2-3"),
		UserID:           1001,
		PrimaryGroupID:   513,
		GroupIDs:         []uint32{513, 1100},
		ResourceGroupIDs: []uint32{1200},
	},
	Account:           Account{FullName: "Jörg Beispiel", UPN: "joerg@corp.example"},
	AssertedIdentity:  security.MustParseSID("S-1-18-1"),
	TransitedServices: []string{"HTTP/app@CORP.EXAMPLE"},
	ProxyTarget:       "host/fs1",
	LogonServer:       "DC1",
	DNSDomainName:     "corp.example",
	ClientName:        "JÖRG",
	AuthTime:          time.Unix(1e9, 0),
}

func TestAPACVerifiesOnlyUnalteredAndForItsOwnTicket(t *testing.T) {
	serviceKey := enctype.Key{Type: enctype.AES256SHA384, Key: keys.Random()}
	kdcKey := enctype.Key{Type: enctype.AES256SHA1, Key: keys.Random()}
	unsigned := sample.Encode(serviceKey.Type, kdcKey.Type)
	signed := Sign(unsigned, []byte("the ticket"), serviceKey, kdcKey)
	if !bytes.Equal(Unsigned(signed), unsigned) {
		t.Error("Unsigned does not reverse Sign")
	}

	info, err := Verify(signed, serviceKey, sample.ClientName, sample.AuthTime)
	if err != nil || !reflect.DeepEqual(*info, sample.LogonInfo) {
		t.Fatalf("got %+v, %v", info, err)
	}

	expectRefusal := func(what string, data []byte, key enctype.Key, clientName string, authTime time.Time) {
		if _, err := Verify(data, key, clientName, authTime); err == nil {
			t.Errorf("%s: the PAC was accepted", what)
		}
	}
	expectRefusal("another key", signed, kdcKey, sample.ClientName, sample.AuthTime)
	expectRefusal("another client", signed, serviceKey, "boss", sample.AuthTime)
	expectRefusal("another time", signed, serviceKey, sample.ClientName, time.Unix(2e9, 0))

	for i := range signed {
		altered := bytes.Clone(signed)
		altered[i] ^= 0x80
		if !bytes.Equal(findSignature(altered, bufferKDCChecksum), findSignature(signed, bufferKDCChecksum)) {
			continue // no service can check the KDC's signature
		}
		expectRefusal("an altered byte", altered, serviceKey, sample.ClientName, sample.AuthTime)
		expectRefusal("a truncated PAC", signed[:i], serviceKey, sample.ClientName, sample.AuthTime)
	}
}

func FuzzValidationInfo(f *testing.F) {
	f.Add(sample.encodeValidationInfo())
	f.Fuzz(func(t *testing.T, data []byte) {
		info, ok := parseValidationInfo(data)
		if !ok {
			return
		}
		tooManyGroups := groupMembershipSize*len(info.GroupIDs) > len(data)
		if info.LogonDomainID.IsZero() || tooManyGroups {
			t.Errorf("parseValidationInfo accepted %+v", info)
		}
	})
}
