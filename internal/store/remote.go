package store

// A RemoteTx is one of a store across the network, which does not hold the machine's security log.
type RemoteTx interface {
	Tx
	// AtStart reads the state in which it began, without making its commit depend on that.
	AtStart() Reader
	// ReadAhead fetches in few requests what Get or Scan will be asked for. A failure shows there.
	ReadAhead(table string, keys []string, arePrefixes bool)
}

// Unguarded is for reads of records that r does not write, and whose result need only have held
// at some moment of the call. In a shared store, changes to them then do not make r run again.
func Unguarded(r Reader) Reader {
	if remote, ok := r.(RemoteTx); ok {
		return remote.AtStart()
	}
	return r
}

// WillGet says that r is about to get each item's record, which saves a remote store a request for each.
func WillGet[T, Item any](r Reader, table Table[T], items []Item, key func(Item) string) {
	readAhead(r, string(table), items, key, false)
}

// WillScan does the same for each item's prefix.
func WillScan[T, Item any](r Reader, table Table[T], items []Item, prefix func(Item) string) {
	readAhead(r, string(table), items, prefix, true)
}

func readAhead[Item any](r Reader, table string, items []Item, key func(Item) string, arePrefixes bool) {
	if remote, ok := r.(RemoteTx); ok {
		keys := make([]string, len(items))
		for i, item := range items {
			keys[i] = key(item)
		}
		remote.ReadAhead(table, keys, arePrefixes)
	}
}
