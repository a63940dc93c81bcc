package machine

import (
	"context"
	"errors"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/rpc"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/srm"
)

// A Verdict is what Verify has found.
type Verdict struct {
	Name    string
	Records int
	Faults  error
	// LeftOutEtcd says that the domain is there, and that only the machine's own file was read.
	LeftOutEtcd bool
}

// Verify checks that a stopped machine's records agree with each other. Opening checks each by itself.
func Verify(ctx context.Context, config Config) (_ *Verdict, err error) {
	m, err := openFile(ctx, config)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, m.file.Close()) }()
	if m.Tenant != "" && config.Etcd == nil {
		log := audit.New(m.Name, m.own, config.Now)
		f := inspect(ctx, &store.Findings{}, m.own, srm.NewMonitor(m.own, log, m.Algorithm).Verify, log.Verify)
		return &Verdict{m.Name, f.Records, f.Err(), true}, nil
	}
	if m.Moving != "" {
		return nil, m.cutShort()
	}
	if err := m.assemble(ctx); err != nil {
		return nil, err
	}
	defer m.services.LSA.Close()
	f := verify(ctx, m.services, m.stores)
	return &Verdict{m.Name, f.Records, f.Err(), false}, nil
}

func verify(ctx context.Context, s *rpc.Services, in stores) *store.Findings {
	f := inspect(ctx, &store.Findings{}, in.own, s.Monitor.Verify, s.Audit.Verify)
	if inspect(ctx, f, in.shared, s.SAM.Verify); s.Roles != nil {
		inspect(ctx, f, in.shared, s.Roles.Verify)
	}
	return f
}

func inspect(ctx context.Context, f *store.Findings, in store.Store, parts ...func(*store.Findings)) *store.Findings {
	f.Note(in.View(ctx, func(r store.Reader) error {
		f.Reader = r
		for _, part := range parts {
			part(f)
		}
		return nil
	}))
	return f
}
