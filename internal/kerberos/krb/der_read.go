package krb

import (
	"encoding/binary"
	"math"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"example.com/ntauth/security"
)

const (
	// timeLayout is the form of a KerberosTime (RFC 4120 5.2.3).
	timeLayout = "20060102150405Z"
	// maxItems is the most items that any list in a message may have.
	maxItems = 64
)

// applicationTag returns the tag [APPLICATION number], which marks a whole message.
func applicationTag(number int) asn1.Tag {
	const classApplication = 0x40
	return asn1.Tag(classApplication | number).Constructed()
}

// fieldTag returns the tag [number], which marks a field of a SEQUENCE.
func fieldTag(number int) asn1.Tag {
	return asn1.Tag(number).ContextSpecific().Constructed()
}

// A reader reads DER. Every read consumes its element, so fields have to be read in the order of their tags.
//
// Its methods return no errors. On malformed input they set the field "failed" and return a zero value. A decoder can
// therefore read a whole message without checking, and the function parse checks once at the end.
type reader struct {
	rest cryptobyte.String
	// failed is shared by all the readers of one message.
	failed *bool
}

// parse decodes data with the given function. The parameter "what" names the data in the error for malformed input.
func parse[T any](what string, data []byte, read func(*reader) T) (*T, error) {
	r := &reader{rest: data, failed: new(bool)}
	value := read(r)
	if *r.failed {
		return nil, security.StatusInvalidParameter.Errorf("%s is malformed or cut short", what)
	}
	return &value, nil
}

// require marks the message as malformed unless ok.
func (r *reader) require(ok bool) {
	if !ok {
		*r.failed = true
		r.rest = nil
	}
}

// enter consumes an element with the given tag and returns a reader of its contents.
func (r *reader) enter(tag asn1.Tag) *reader {
	inner := &reader{failed: r.failed}
	ok := r.rest.ReadASN1(&inner.rest, tag)
	r.require(ok)
	return inner
}

func (r *reader) sequence() *reader {
	return r.enter(asn1.SEQUENCE)
}

// message enters an [APPLICATION number] SEQUENCE.
func (r *reader) message(number int) *reader {
	return r.enter(applicationTag(number)).sequence()
}

// field enters the next field, which must have the given tag number.
func (r *reader) field(number int) *reader {
	return r.enter(fieldTag(number))
}

// hasField reports whether the next field has the given tag number. It consumes nothing.
func (r *reader) hasField(number int) bool {
	return r.rest.PeekASN1Tag(fieldTag(number))
}

// skipFields passes over those of the given fields that are present.
func (r *reader) skipFields(numbers ...int) {
	for _, number := range numbers {
		ok := r.rest.SkipOptionalASN1(fieldTag(number))
		r.require(ok)
	}
}

// requireIntegerField reads a field that must hold the given integer.
func (r *reader) requireIntegerField(number int, want int64) {
	got := r.field(number).integer()
	r.require(got == want)
}

// readOptional reads a field if it is present, and otherwise returns the zero value.
func readOptional[T any](r *reader, number int, read func(*reader) T) T {
	if !r.hasField(number) {
		var zero T
		return zero
	}
	return read(r.field(number))
}

// readSequenceOf reads a list of at most maxItems items.
func readSequenceOf[T any](r *reader, read func(*reader) T) []T {
	var items []T
	list := r.sequence()
	for !list.rest.Empty() && !*list.failed {
		item := read(list)
		items = append(items, item)
		list.require(len(items) <= maxItems)
	}
	return items
}

func (r *reader) boolean() bool {
	// Unlike DER, some clients write true as 1.
	contents := r.enter(asn1.BOOLEAN).rest
	r.require(len(contents) == 1)
	return len(contents) == 1 && contents[0] != 0
}

func (r *reader) octetString() []byte {
	return r.enter(asn1.OCTET_STRING).rest
}

func (r *reader) kerberosString() string {
	return string(r.enter(asn1.GeneralString).rest)
}

// oid returns the contents of an OBJECT IDENTIFIER without decoding them.
func (r *reader) oid() string {
	return string(r.enter(asn1.OBJECT_IDENTIFIER).rest)
}

// integer accepts both signed and unsigned 32-bit values, since implementations differ on the sign of a nonce.
func (r *reader) integer() int64 {
	var n int64
	ok := r.rest.ReadASN1Integer(&n)
	r.require(ok && n >= math.MinInt32 && n <= math.MaxUint32)
	return n
}

func (r *reader) kerberosTime() time.Time {
	text := r.enter(asn1.GeneralizedTime).rest
	t, err := time.Parse(timeLayout, string(text))
	r.require(err == nil && len(text) == len(timeLayout))
	return t
}

// flags reads the first 32 bits of a KerberosFlags (RFC 4120 5.2.8). Bits that are missing count as zero.
func (r *reader) flags() Flags {
	contents := r.enter(asn1.BIT_STRING).rest
	r.require(len(contents) > 0)

	var padded [1 + flagsSize]byte // the first byte of a BIT STRING counts its unused bits
	copy(padded[:], contents)
	return Flags(binary.BigEndian.Uint32(padded[1:]))
}
