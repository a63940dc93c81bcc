// Package view shows a controller's SAM as Active Directory shows its database, and turns LDAP's writes into calls
// of SAM. It stores nothing, and the rules for accounts stay in SAM. What it knows is how Active Directory spells
// things, and with which result codes it refuses them.
//
// To read the package, start with [View.Search] in search.go and [View.Modify] in write_modify.go.
//
//	view.go                   the View, and the reader through which it reads one transaction
//	entry.go                  an entry, and finding one by its name
//	entry_values.go           the derived attributes of every entry, and of the domain's own
//	entry_account.go          the derived attributes of users, groups and machines
//	entry_links.go            the attributes that lead to other entries, such as member
//	entry_configuration.go    the fixed entries below CN=Configuration, with the schema
//	rootdse.go                the RootDSE
//	filter.go                 from a filter to a test of an entry
//	filter_anr.go             ambiguous name resolution
//	filter_chain.go           the in-chain rule
//	filter_index.go           from a filter to the few entries that can match it
//	search.go                 a search, in batches
//	search_source.go          the entries that a search examines
//	search_page.go            paging, and its cookies
//	search_sort.go            sorting
//	search_select.go          choosing attributes, and ranges of their values
//	write_add.go, write_modify.go, write_move.go    the requests that change entries
//	write_values.go           from new values to a change in SAM's terms
//	write_members.go          changes to a group's members
//	write_password.go         unicodePwd
//	kerberos.go               reading and writing encryption types and resource-based delegation
//	errors.go                 from SAM's refusals to result codes
package view

import (
	"context"
	"sync"

	"github.com/go-ldap/ldap/v3"

	"example.com/ntauth/internal/base/cache"
	"example.com/ntauth/internal/directory/dn"
	"example.com/ntauth/internal/directory/tree"
	"example.com/ntauth/internal/server/ldap/message"
	"example.com/ntauth/internal/server/rpc"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
)

// A View is the directory of one controller. It is safe for concurrent use.
type View struct {
	services *rpc.Services
	accounts *sam.SAM
	tree     *tree.Tree
	// maxWork is the most work that one request may do.
	maxWork int

	schemaName, subschemaName dn.DN
	// configuration returns the entries below CN=Configuration. They are made when they are first needed.
	configuration func() []*entry
	// parsedNames holds the names that requests have had lately. Most searches have one of a few bases.
	parsedNames *cache.Cache[dn.DN]
	// resultLists holds the lists of entries that paged searches are going through.
	resultLists *cache.Cache[[]tree.Ref]
}

// The work of a request is counted in units of about one comparison.
const (
	// DefaultMaxWork is enough to test a filter of twenty terms on each of 400,000 entries.
	DefaultMaxWork = 20_000_000
	// readCost is the work of reading a record, and keyCost that of passing over a key.
	readCost = 20
	keyCost  = 2
)

// The memory for View.parsedNames and View.resultLists.
const (
	parsedNameBytes = 256 << 10
	resultListBytes = 64 << 20
)

// New returns the view of a controller's services.
func New(services *rpc.Services, maxWork int) *View {
	v := &View{
		services:    services,
		accounts:    services.SAM,
		tree:        services.SAM.Tree(),
		maxWork:     maxWork,
		parsedNames: cache.New[dn.DN](parsedNameBytes),
		resultLists: cache.New[[]tree.Ref](resultListBytes),
	}
	v.schemaName = v.tree.Configuration.Child(commonName("Schema"))
	v.subschemaName = v.schemaName.Child(commonName("Aggregate"))
	v.configuration = sync.OnceValue(v.makeConfiguration)
	return v
}

func commonName(value string) dn.RDN { return dn.RDN{Type: dn.CommonName, Value: value} }

// A reader reads entries within one transaction.
type reader struct {
	*View
	r store.Reader
	// work is what the request has done so far, in this transaction and in earlier ones.
	work *int
	// terms counts the terms of the filter that has been compiled.
	terms int
	// cachedPolicy is nil until it is needed.
	cachedPolicy *sam.Policy
}

func (v *View) newReader(r store.Reader) *reader {
	return &reader{View: v, r: r, work: new(int)}
}

// read runs a function with a reader of its own.
func read[T any](ctx context.Context, v *View, use func(*reader) (T, error)) (T, error) {
	return store.Read(ctx, v.services.Store, func(r store.Reader) (T, error) {
		return use(v.newReader(r))
	})
}

func (rd *reader) spend(work int) { *rd.work += work }

var errTooMuchWork = message.Errorf(ldap.LDAPResultAdminLimitExceeded, message.ErrorAdminLimitExceeded,
	"the search takes more work than one request may: narrow its base or its filter, or ask for pages")

func (rd *reader) checkWork() error {
	if *rd.work > rd.maxWork {
		return errTooMuchWork
	}
	return nil
}

func (rd *reader) policy() (*sam.Policy, error) {
	if rd.cachedPolicy != nil {
		return rd.cachedPolicy, nil
	}
	policy, err := rd.accounts.ReadPolicy(rd.r)
	rd.cachedPolicy = policy
	return policy, err
}
