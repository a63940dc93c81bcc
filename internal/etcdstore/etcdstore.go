// Package etcdstore keeps a store in etcd, for several controllers to share.
//
// A transaction reads one revision, which it gets from a quorum, and buffers its
// writes. It commits only if nothing that it read has changed, and else runs again.
// Nothing is cached or replicated here.
package etcdstore

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/status"

	"example.com/ntauth/internal/transport"
	"example.com/ntauth/security"
)

const (
	// DefaultPrefix starts every key, unless Config says otherwise.
	DefaultPrefix = "/ntauth/"

	// requestTimeout is above etcd's usual election timeout, and a read is tried twice.
	requestTimeout = 1500 * time.Millisecond
)

// Config says how to reach etcd.
type Config struct {
	// Endpoints are host:port. Without TLS they must be on loopback.
	Endpoints      []string
	TLS            *tls.Config
	User, Password string
	Prefix         string
}

// A Cluster is a connection to etcd.
type Cluster struct {
	client *clientv3.Client
	prefix string
	// contended has this process's changes take turns once they have lost.
	contended sync.Mutex
	// finishing has one of them at a time work on a large change.
	finishing chan struct{}
}

// Dial does not wait for etcd.
func Dial(config Config) (*Cluster, error) {
	scheme, endpoints := "https://", make([]string, len(config.Endpoints))
	for i, endpoint := range config.Endpoints {
		address, err := transport.Vet(strings.TrimPrefix(strings.TrimPrefix(endpoint, "http://"), "https://"), config.TLS != nil)
		if config.TLS == nil {
			if scheme = "http://"; strings.HasPrefix(endpoint, "https://") {
				err = security.StatusInvalidParameter.Errorf("%.80q needs a certificate authority to trust", endpoint)
			}
		}
		if err != nil {
			return nil, err
		}
		endpoints[i] = scheme + address
	}
	soon := backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second}
	interceptors := []grpc.UnaryClientInterceptor{noteCause}
	if config.User != "" {
		interceptors = append(interceptors, newLogin(config.User, config.Password).intercept)
	}
	client, err := clientv3.New(clientv3.Config{
		Endpoints: endpoints, TLS: config.TLS, Logger: zap.NewNop(),
		DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: requestTimeout,
		DialOptions: []grpc.DialOption{
			grpc.WithNoProxy(), grpc.WithChainUnaryInterceptor(interceptors...),
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: soon, MinConnectTimeout: 2 * requestTimeout}),
		},
	})
	if err != nil {
		return nil, unavailable(err)
	}
	return &Cluster{client: client, finishing: make(chan struct{}, 1), prefix: strings.TrimSuffix(cmp.Or(config.Prefix, DefaultPrefix), "/") + "/"}, nil
}

// Close ends the connection.
func (c *Cluster) Close() { _ = c.client.Close() }

// ErrRefused means that etcd does not take the credentials, so that waiting will not help.
var ErrRefused = security.StatusNoLogonServers.Errorf("etcd refuses this controller")

func unavailable(cause error) error {
	for _, refusal := range []error{rpctypes.ErrAuthFailed, rpctypes.ErrPermissionDenied, rpctypes.ErrUserEmpty, rpctypes.ErrAuthNotEnabled} {
		if errors.Is(cause, refusal) {
			return fmt.Errorf("%w: %w", ErrRefused, cause)
		}
	}
	return security.StatusNoLogonServers.Errorf("the controller cannot use etcd: %.300s", cause)
}

// The keys under the prefix. A table's name has no slash.
func (c *Cluster) recordKey(table, key string) string {
	return c.prefix + "records/" + table + "/" + key
}
func (c *Cluster) deletionKey(table string) string { return c.prefix + "deleted/" + table }
func (c *Cluster) stageKey(id string) string       { return c.prefix + "staged/" + id + "/" }
func (c *Cluster) pendingKey() string              { return c.prefix + "pending" }
func (c *Cluster) tenantKey() string               { return c.recordKey(tenants, "") }

// ask makes one request.
func (c *Cluster) ask(ctx context.Context, conditions []clientv3.Cmp, ops ...clientv3.Op) (*clientv3.TxnResponse, error) {
	var cause string
	limited, cancel := context.WithTimeout(context.WithValue(ctx, causeKey{}, &cause), requestTimeout)
	defer cancel()
	reply, err := c.client.Txn(limited).If(conditions...).Then(ops...).Commit()
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("it does not answer, or has no quorum (%s)", cmp.Or(cause, err.Error()))
	}
	if err != nil {
		return nil, cmp.Or(ctx.Err(), unavailable(err))
	}
	return reply, nil
}

type causeKey struct{}

// noteCause keeps what gRPC knows of a failure, such as a wrong certificate. The client library would drop it.
func noteCause(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	err := invoke(ctx, method, request, reply, conn, options...)
	if cause, wanted := ctx.Value(causeKey{}).(*string); wanted && err != nil {
		*cause = status.Convert(err).Message()
	}
	return err
}

// insist is ask for a request that can be made twice. The second goes to another member.
func (c *Cluster) insist(ctx context.Context, conditions []clientv3.Cmp, ops ...clientv3.Op) (*clientv3.TxnResponse, error) {
	reply, err := c.ask(ctx, conditions, ops...)
	if err != nil && ctx.Err() == nil {
		return c.ask(ctx, conditions, ops...)
	}
	return reply, err
}
