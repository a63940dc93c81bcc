package kdc

import "example.com/ntauth/internal/store"

// A lab's reset takes every machine back to its first file, with the same keys and an empty replay cache.
// Tickets from before it would open, and their times say nothing, since a lab's clocks go back too.
// So a reset gives the domain a new generation, every ticket names its own, and no other is believed.
// A domain that has never been reset has the empty generation.
const (
	generations   store.Table[string] = "kdc.generation"
	generationKey string              = "current"
)

// Generation returns the generation of the domain, as a controller or a member has it stored.
func Generation(r store.Reader) (string, error) {
	generation, err := generations.Get(r, generationKey)
	if generation == nil {
		return "", err
	}
	return *generation, nil
}

// SetGeneration stores a generation. A KDC takes it up when it is next opened.
func SetGeneration(tx store.Tx, generation string) error {
	current, err := Generation(tx)
	if err != nil || current == generation {
		return err
	}
	return generations.Put(tx, generationKey, generation)
}
