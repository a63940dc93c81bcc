package enctype

import (
	"bytes"
	"crypto/pbkdf2"
	"fmt"
	"sync"

	"example.com/ntauth/internal/base/quicktest"
	"example.com/ntauth/internal/keys"
)

// The default iteration counts of PBKDF2 in the two RFCs.
const (
	rfc3962Iterations = 4096
	rfc8009Iterations = 32768
)

// A Set holds an account's long-term key for each encryption type. All of them are made when a password is set,
// since the password is not kept.
type Set map[Type]keys.Key

// SetFromPassword derives a key of every encryption type from a password.
func SetFromPassword(password, salt string) Set {
	set := Set{}
	for encType := range profiles {
		set[encType] = FromPassword(encType, password, salt)
	}
	return set
}

// SetFromSecret derives a key of every encryption type from a random secret, such as a machine's.
func SetFromSecret(secret keys.Key) Set {
	set := Set{}
	for encType := range profiles {
		set[encType] = FromSecret(encType, secret)
	}
	return set
}

// FromSecret returns the key of one encryption type that SetFromSecret derives.
func FromSecret(encType Type, secret keys.Key) keys.Key {
	purpose := fmt.Sprintf("enctype-%d", encType)
	return secret.Derive(purpose)[:encType.KeySize()]
}

// FromPassword is the string-to-key function of one encryption type (RFC 3962 4 and RFC 8009 4).
func FromPassword(encType Type, password, salt string) keys.Key {
	if encType.IsRFC3962() {
		return stringToKey(encType, password, salt, rfc3962Iterations)
	}
	// RFC 8009 puts the name of the type before the salt.
	return stringToKey(encType, password, encType.Name()+"\x00"+salt, rfc8009Iterations)
}

func stringToKey(encType Type, password, salt string, iterations int) keys.Key {
	intermediate := stretch(pbkdf2Input{encType: encType, password: password, salt: salt, iterations: iterations})
	return Key{Type: encType, Key: intermediate}.derive([]byte("kerberos"), encType.KeySize())
}

// A pbkdf2Input is everything that the slow step of string-to-key depends on.
type pbkdf2Input struct {
	encType    Type
	password   string
	salt       string
	iterations int
}

func (in pbkdf2Input) key() keys.Key {
	p := profiles[in.encType]
	return must(pbkdf2.Key(p.newHash, in.password, []byte(in.salt), in.iterations, p.keySize))
}

// stretched maps each pbkdf2Input to its key. Only a build for quick tests uses it: the tests start hundreds of labs
// with the same few users, and cannot use fewer iterations, because other Kerberos clients must derive the same keys.
var stretched sync.Map

// stretch runs PBKDF2. A daemon runs it every time, so that no password stays in memory and every guess costs the same.
func stretch(input pbkdf2Input) keys.Key {
	if !quicktest.Enabled {
		return input.key()
	}
	key, known := stretched.Load(input)
	if !known {
		key = input.key()
		stretched.Store(input, key)
	}
	return bytes.Clone(key.(keys.Key))
}
