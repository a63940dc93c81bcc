package enctypename

import (
	"strings"
	"testing"
)

func TestEverySpellingOfAType(t *testing.T) {
	spellings := map[int][]string{
		17: {"aes128-cts-hmac-sha1-96", "aes128-cts", "aes128-sha1", "17"},
		18: {"aes256-cts-hmac-sha1-96", "aes256-cts", "AES256-SHA1", " 18"},
		19: {"aes128-cts-hmac-sha256-128", "aes128-sha2", "19"},
		20: {"aes256-cts-hmac-sha384-192", "aes256-sha2", "20"},
	}
	for want, names := range spellings {
		if got := Format(want); got != names[0] {
			t.Errorf("%d is written %s, want %s", want, got, names[0])
		}
		for _, name := range names {
			if got, err := Parse(name); got != want || err != nil {
				t.Errorf("%q gives %d, %v, want %d", name, got, err, want)
			}
		}
	}
}

func TestTypesThatAreRefused(t *testing.T) {
	refused := map[string][]string{
		"stands for RC4 or DES":     {"rc4-hmac", "arcfour-hmac-md5", "DES-CBC-MD5", "des3-cbc-sha1", "23", "3"},
		"is not an encryption type": {"", "aes256", "camellia256-cts", "0", "28", "-18"},
	}
	for want, names := range refused {
		for _, name := range names {
			if _, err := Parse(name); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q gives %v, want %q", name, err, want)
			}
		}
	}
}
