package etcdstore

import (
	"context"
	"errors"
	"slices"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// A snapshot reads one revision of etcd.
type snapshot struct {
	*Cluster
	ctx      context.Context
	cluster  uint64
	revision int64
	tenant   string
	ahead    map[lookup][]*mvccpb.KeyValue
	// broken is the first failure of etcd, after which the transaction's outcome means nothing.
	broken error
}

func (s *snapshot) open() *transaction {
	return &transaction{snapshot: s, tables: map[string]*footprint{}}
}

// A lookup is of one key, or with an end of a page of a range.
type lookup struct {
	from, end string
	limit     int64
}

// Pages grow, since many scans stop at once.
const firstPage, largestPage = 16, 2048

// fetch needs no quorum, since a revision never changes. It returns nil once the snapshot is broken.
func (s *snapshot) fetch(lookups ...lookup) *clientv3.TxnResponse {
	if s.broken != nil {
		return nil
	}
	ops := make([]clientv3.Op, len(lookups))
	for i, l := range lookups {
		ops[i] = clientv3.OpGet(l.from, clientv3.WithRange(l.end), clientv3.WithLimit(l.limit), clientv3.WithRev(s.revision), clientv3.WithSerializable())
	}
	reply, err := s.query(s.ctx, nil, ops...)
	if err == nil && reply.Header.ClusterId != s.cluster {
		reply, err = nil, unavailable(errors.New("its addresses are those of different clusters"))
	}
	s.broken = err
	return reply
}

func (s *snapshot) read(l lookup) ([]*mvccpb.KeyValue, error) {
	if records, known := s.ahead[l]; known {
		return records, nil
	}
	if reply := s.fetch(l); reply != nil {
		return found(reply, 0), nil
	}
	return nil, s.broken
}

// ReadAhead implements store.RemoteTx.
func (s *snapshot) ReadAhead(table string, keys []string, arePrefixes bool) {
	var wanted []lookup
	for _, key := range keys {
		l := lookup{from: s.recordKey(table, key)}
		if arePrefixes {
			l.end, l.limit = clientv3.GetPrefixRangeEnd(l.from), firstPage
		}
		if _, known := s.ahead[l]; !known {
			wanted = append(wanted, l)
		}
	}
	for batch := range slices.Chunk(wanted, maxOps) {
		if reply := s.fetch(batch...); reply != nil {
			for i, l := range batch {
				s.ahead[l] = found(reply, i)
			}
		}
	}
}

func (s *snapshot) each(from, end string, visit func(*mvccpb.KeyValue) (more bool, err error)) error {
	for size := int64(firstPage); from < end; size = min(8*size, largestPage) {
		page, err := s.read(lookup{from, end, size})
		for _, record := range page {
			if more, err := visit(record); !more || err != nil {
				return err
			}
			from = string(record.Key) + "\x00"
		}
		if int64(len(page)) < size {
			return err
		}
	}
	return nil
}
