package pac

import (
	"slices"
	"time"
	"unicode/utf16"

	"example.com/ntauth/security"
)

// This file has as much of NDR, the encoding of Windows RPC, as a PAC needs. NDR writes a structure
// in two parts. The fixed part has its fields, with a placeholder for each pointer. The deferred part follows, and
// has what the pointers point to, in the same order.

// The sizes of NDR's types, in bytes.
const (
	uint16Size        = 2
	uint32Size        = 4
	pointerSize       = 4
	fileTimeSize      = 8
	unicodeStringSize = 8 // the fixed part of an RPC_UNICODE_STRING: two lengths and a pointer
)

// The layout of a SID in binary: a header, and then 32 bits for each subauthority.
const (
	sidCountOffset = 1 // SubAuthorityCount
	sidHeaderSize  = 8
)

// A serialized structure starts with two headers (MS-RPCE 2.2.6).
const (
	// commonHeader says version 1, little-endian, and that it is 8 bytes long. The rest is filler.
	commonHeader = "\x01\x10\x08\x00\xcc\xcc\xcc\xcc"
	// The private header follows. It holds the length of what comes after the headers, and filler.
	objectLengthOffset = len(commonHeader)
	headersSize        = 16

	// objectAlignment is the multiple to which the whole is padded, and itemAlignment that of each deferred item.
	objectAlignment = 8
	itemAlignment   = 4

	// firstReferentID is the placeholder of the first pointer. Any but zero would do, and Windows starts with this.
	firstReferentID = 0x20000
)

// An ndrWriter builds the two parts of a structure side by side.
type ndrWriter struct {
	fixed    []byte
	deferred []byte
	pointers uint32
}

// newNDRWriter starts a structure with the two headers and the pointer to the structure itself.
func newNDRWriter() *ndrWriter {
	const usualSize = 256
	w := &ndrWriter{fixed: make([]byte, 0, usualSize), deferred: make([]byte, 0, usualSize)}
	w.fixed = append(w.fixed, commonHeader...)
	w.writeZeros(headersSize - len(commonHeader)) // finish fills in the length
	w.writePointer(nil)
	return w
}

// finish joins the two parts.
func (w *ndrWriter) finish() []byte {
	out := slices.Concat(w.fixed, w.deferred)
	out = pad(out, objectAlignment)
	le.PutUint32(out[objectLengthOffset:], uint32(len(out)-headersSize))
	return out
}

func (w *ndrWriter) writeUint32(n uint32) {
	w.fixed = le.AppendUint32(w.fixed, n)
}

func (w *ndrWriter) writeFileTime(t uint64) {
	w.fixed = le.AppendUint64(w.fixed, t)
}

func (w *ndrWriter) writeZeros(size int) {
	w.fixed = append(w.fixed, make([]byte, size)...)
}

// writePointer writes a pointer to data. If data is an array, or ends in one, NDR puts the array's counts before it.
func (w *ndrWriter) writePointer(data []byte, counts ...uint32) {
	w.writeUint32(firstReferentID + pointerSize*w.pointers)
	w.pointers++

	for _, count := range counts {
		w.deferred = le.AppendUint32(w.deferred, count)
	}
	w.deferred = append(w.deferred, data...)
	w.deferred = pad(w.deferred, itemAlignment)
}

// writeSID writes a pointer to an RPC_SID.
func (w *ndrWriter) writeSID(sid security.SID) {
	encoded := sid.Bytes()
	w.writePointer(encoded, uint32(encoded[sidCountOffset]))
}

// writeArray writes the number of items and a pointer to them, which is null if there are none.
// The items are a structure of their own, so what they point to follows the last of them.
func writeArray[T any](w *ndrWriter, items []T, write func(*ndrWriter, T)) {
	count := uint32(len(items))
	w.writeUint32(count)
	if count == 0 {
		w.writeZeros(pointerSize)
		return
	}

	array := &ndrWriter{pointers: w.pointers + 1}
	for _, item := range items {
		write(array, item)
	}
	w.writePointer(slices.Concat(array.fixed, array.deferred), count)
	w.pointers = array.pointers
}

// writeString writes an RPC_UNICODE_STRING.
func (w *ndrWriter) writeString(s string) {
	encoded := encodeUTF16(s)
	size := uint32(len(encoded))
	w.writeUint32(size<<16 | size) // Length and MaximumLength, of 16 bits each

	// The counts of the characters are the maximum, the offset of the first, and the actual number.
	characters := size / uint16Size
	w.writePointer(encoded, characters, 0, characters)
}

// An ndrReader reads the deferred part of a structure. Once it has run out of data, every read gives a zero value.
type ndrReader struct {
	rest      []byte
	truncated bool
}

// readBytes consumes size bytes and the padding after them.
func (r *ndrReader) readBytes(size uint64) []byte {
	padded := roundUp(size, itemAlignment)
	if r.truncated || padded > uint64(len(r.rest)) {
		r.truncated = true
		return nil
	}
	data := r.rest[:size]
	r.rest = r.rest[padded:]
	return data
}

// readCount reads the count of an array. It returns 64 bits, so that a size worked out from it cannot overflow.
func (r *ndrReader) readCount() uint64 {
	data := r.readBytes(uint32Size)
	if data == nil {
		return 0
	}
	return uint64(le.Uint32(data))
}

// readString reads the characters of an RPC_UNICODE_STRING.
func (r *ndrReader) readString() string {
	r.readBytes(2 * uint32Size) // the maximum count and the offset
	characters := r.readCount()
	encoded := r.readBytes(characters * uint16Size)
	return decodeUTF16(encoded)
}

// readSID reads an RPC_SID. It counts a malformed one as the end of the data.
func (r *ndrReader) readSID() security.SID {
	subAuthorities := r.readCount()
	encoded := r.readBytes(sidHeaderSize + subAuthorities*uint32Size)
	sid, _, err := security.ReadSID(encoded)
	if err != nil {
		r.truncated = true
	}
	return sid
}

// fileTime converts a time to a FILETIME, which counts ticks of 100 nanoseconds since 1601. It keeps whole seconds.
func fileTime(t time.Time) uint64 {
	const (
		secondsFrom1601To1970 = 11_644_473_600
		ticksPerSecond        = 10_000_000
	)
	return uint64(t.Unix()+secondsFrom1601To1970) * ticksPerSecond
}

func encodeUTF16(s string) []byte {
	out := make([]byte, 0, uint16Size*len(s))
	for _, unit := range utf16.Encode([]rune(s)) {
		out = le.AppendUint16(out, unit)
	}
	return out
}

func decodeUTF16(encoded []byte) string {
	var units []uint16
	for unit := range slices.Chunk(encoded, uint16Size) {
		units = append(units, le.Uint16(unit))
	}
	return string(utf16.Decode(units))
}

// pad appends zeros until the length of data is a multiple of alignment.
func pad(data []byte, alignment int) []byte {
	missing := roundUp(len(data), alignment) - len(data)
	return append(data, make([]byte, missing)...)
}

func roundUp[N int | uint64](n, multiple N) N {
	return (n + multiple - 1) / multiple * multiple
}
