package keys

import (
	"context"
	"runtime"
	"sync/atomic"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"example.com/ntauth/security"
)

// Argon2 holds the cost of an Argon2id hash. It is stored with each hash, so
// that the default can rise.
type Argon2 struct {
	Passes    uint32 `json:"passes"`
	MemoryKiB uint32 `json:"memory_kib"`
	Lanes     uint8  `json:"lanes"`
}

// DefaultArgon2 is the cost of new hashes.
var DefaultArgon2 = Argon2{Passes: 2, MemoryKiB: 19 * 1024, Lanes: 1}

// Hash hashes a password.
func (a Argon2) Hash(password, salt string) Key {
	return argon2.IDKey([]byte(password), []byte(salt), a.Passes, a.MemoryKiB, a.Lanes, Size)
}

// MaxWaiting is how many hashes may queue.
const MaxWaiting = 1024

// The turns are shared by every machine in the process, as processors and memory are.
// Those who have shown nothing yet leave a processor free for other calls.
var (
	hashing   = make(chan struct{}, runtime.GOMAXPROCS(0))
	strangers = make(chan struct{}, max(runtime.GOMAXPROCS(0)-1, 1))
	waiting   atomic.Int32
)

// Waiting returns how many callers of StretchGuess queue or hash.
func Waiting() int { return int(waiting.Load()) }

func inTurn[T any](ctx context.Context, turns chan struct{}, work func() (T, error)) (result T, err error) {
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
		return work()
	case <-ctx.Done():
		return result, ctx.Err()
	}
}

// Stretch waits for a turn and runs a costly hash on the password in Unicode
// normal form C. Taking turns bounds the memory that hashes take.
func Stretch[T any](ctx context.Context, password string, hash func(normalized string) T) (T, error) {
	return inTurn(ctx, hashing, func() (T, error) { return hash(norm.NFC.String(password)), nil })
}

// StretchGuess is Stretch for a password that anybody may have sent.
func StretchGuess(ctx context.Context, password string, hash func(normalized string) Key) (Key, error) {
	defer waiting.Add(-1)
	if waiting.Add(1) > MaxWaiting {
		return nil, security.StatusInsufficientResources.Errorf("%d logons are waiting for their hash, which is the limit: try again", MaxWaiting)
	}
	return inTurn(ctx, strangers, func() (Key, error) { return Stretch(ctx, password, hash) })
}
