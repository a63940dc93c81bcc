package keys

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/golang-jwt/jwt/v5"
)

// A Public key verifies JWTs.
type Public []byte

// ID returns the key's thumbprint (RFC 7638), which is the "kid" of its JWTs.
func (p Public) ID() string {
	sum := sha256.Sum256(fmt.Appendf(nil, `{"crv":"Ed25519","kty":"OKP","x":%q}`, base64.RawURLEncoding.EncodeToString(p)))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// JWK returns the key as a JSON Web Key (RFC 8037).
func (p Public) JWK() string {
	return fmt.Sprintf(`{"kty":"OKP","crv":"Ed25519","alg":"EdDSA","use":"sig","kid":%q,"x":%q}`,
		p.ID(), base64.RawURLEncoding.EncodeToString(p))
}

// A Signer signs JWTs with EdDSA.
type Signer struct {
	private ed25519.PrivateKey
	id      string
}

// NewSigner makes the signer that belongs to a random seed.
func NewSigner(seed Key) *Signer {
	signer := &Signer{private: ed25519.NewKeyFromSeed(seed)}
	signer.id = signer.Public().ID()
	return signer
}

// Public returns the key that verifies what s signs.
func (s *Signer) Public() Public { return Public(s.private[ed25519.SeedSize:]) }

// Sign returns a JWT whose "typ" header is kind.
func (s *Signer) Sign(kind string, claims jwt.Claims) (string, error) {
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims)
	token.Header["typ"], token.Header["kid"] = kind, s.id
	return token.SignedString(s.private)
}

// SignQuickly is Sign for the KDC, which signs thousands a second: it builds the JWT in one buffer.
func (s *Signer) SignQuickly(kind string, claims jwt.Claims) ([]byte, error) {
	payload, err := json.Marshal(claims)
	if err != nil {
		return nil, err
	}
	header, encoding := `{"alg":"EdDSA","kid":"`+s.id+`","typ":"`+kind+`"}`, base64.RawURLEncoding
	signed := make([]byte, 0, encoding.EncodedLen(len(header)+len(payload)+ed25519.SignatureSize)+8)
	signed = encoding.AppendEncode(append(encoding.AppendEncode(signed, []byte(header)), '.'), payload)
	signature := ed25519.Sign(s.private, signed)
	return encoding.AppendEncode(append(signed, '.'), signature), nil
}

// ErrUnknownSigner means that a JWT names none of the trusted keys.
var ErrUnknownSigner = errors.New("its signing key is not known")

// Callers check times themselves, since each failure has a status of its own.
var parser = jwt.NewParser(
	jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg()}),
	jwt.WithStrictDecoding(),
	jwt.WithoutClaimsValidation(),
)

// Verify checks a JWT's algorithm, kind and signature, and fills claims. After an
// error, claims may hold what the JWT says but must not be believed.
func Verify(text, kind string, trusted []Public, claims jwt.Claims) error {
	_, err := parser.ParseWithClaims(text, claims, func(token *jwt.Token) (any, error) {
		if token.Header["typ"] != kind {
			return nil, fmt.Errorf("its type is not %s", kind)
		}
		for _, key := range trusted {
			if token.Header["kid"] == key.ID() {
				return ed25519.PublicKey(key), nil
			}
		}
		return nil, ErrUnknownSigner
	})
	return err
}

// signable is nothing that a JWT's signature could cover, as that holds no zero byte.
func signable(purpose string, data []byte) []byte {
	digest := sha256.Sum256(data)
	return append([]byte("ntauth/v1/"+purpose+"\x00"), digest[:]...)
}

// SignBytes signs what is not a JWT.
func (s *Signer) SignBytes(purpose string, data []byte) []byte {
	return ed25519.Sign(s.private, signable(purpose, data))
}

// VerifyBytes reports whether one of the trusted keys made signature with SignBytes.
func VerifyBytes(purpose string, data, signature []byte, trusted []Public) bool {
	message := signable(purpose, data)
	return slices.ContainsFunc(trusted, func(key Public) bool {
		return len(key) == ed25519.PublicKeySize && ed25519.Verify([]byte(key), message, signature)
	})
}
