package audit

import "example.com/ntauth/internal/store"

// Verify checks that the log has no gap, and is as long as it says.
func (l *Log) Verify(f *store.Findings) {
	status, err := readStatus(f)
	if f.Note(err); err != nil {
		return
	}
	found := Status{Policy: status.Policy, Dropped: status.Dropped, Last: status.Dropped}
	f.Note(f.Scan(string(events), "", "", func(key string, data []byte) (bool, error) {
		found.Last, found.Bytes = found.Last+1, found.Bytes+uint64(len(data))
		return key == keyOf(found.Last), nil
	}))
	f.Expect(found == *status, "the security log should have %d bytes up to event %d, and has %d up to %d", status.Bytes, status.Last, found.Bytes, found.Last)
	events.Each(f, func(string, *Event) {})
}
