package rpc

import (
	"context"

	"example.com/ntauth/internal/server/protoconv"
	"example.com/ntauth/lsa"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// lsaHandler serves LsaService. This file has logons, passwords, tickets and security contexts.
// The other methods are in service_lsa_access.go, service_lsa_machine.go and service_lsa_tokens.go.
type lsaHandler struct {
	pb.UnsafeLsaServiceServer
	*Services
}

func (h *lsaHandler) Logon(ctx context.Context, r *pb.LogonRequest) (*pb.LogonResponse, error) {
	logonType, err := protoconv.LogonTypes.From("type", r.GetType())
	if err != nil {
		return nil, err
	}
	privileges, err := security.ParsePrivileges(r.GetEnablePrivileges()...)
	if err != nil {
		return nil, err
	}
	extraGroups, err := protoconv.TryMap(r.GetExtraGroupSids(), security.ParseSID)
	if err != nil {
		return nil, err
	}

	token, err := h.LSA.Logon(ctx, lsa.LogonRequest{
		User:        r.GetUser(),
		Password:    r.GetPassword(),
		Type:        logonType,
		Enable:      privileges,
		ExtraGroups: extraGroups,
		By:          callerOf(ctx),
	})
	if err != nil {
		return nil, err
	}
	return &pb.LogonResponse{Token: protoconv.Token(token)}, nil
}

func (h *lsaHandler) Logoff(ctx context.Context, _ *pb.LogoffRequest) (*pb.LogoffResponse, error) {
	if err := h.LSA.Logoff(ctx, callerOf(ctx)); err != nil {
		return nil, err
	}
	return &pb.LogoffResponse{}, nil
}

func (h *lsaHandler) ChangePassword(
	ctx context.Context, r *pb.ChangePasswordRequest,
) (*pb.ChangePasswordResponse, error) {
	if err := h.LSA.ChangePassword(ctx, r.GetUser(), r.GetOldPassword(), r.GetNewPassword()); err != nil {
		return nil, err
	}
	return &pb.ChangePasswordResponse{}, nil
}

func (h *lsaHandler) ResetPassword(ctx context.Context, r *pb.ResetPasswordRequest) (*pb.ResetPasswordResponse, error) {
	if err := h.LSA.ResetPassword(ctx, callerOf(ctx), r.GetUser(), r.GetNewPassword(), r.GetMustChange()); err != nil {
		return nil, err
	}
	return &pb.ResetPasswordResponse{}, nil
}

func (h *lsaHandler) ListLogonSessions(
	ctx context.Context, r *pb.ListLogonSessionsRequest,
) (*pb.ListLogonSessionsResponse, error) {
	page, err := protoconv.ParsePage(r)
	if err != nil {
		return nil, err
	}

	list, err := h.LSA.SessionsOf(ctx, callerOf(ctx), r.GetUser(), page)
	if err != nil {
		return nil, err
	}

	sessions, next := protoconv.Page(list, protoconv.LogonSession)
	return &pb.ListLogonSessionsResponse{Sessions: sessions, NextPageToken: next}, nil
}

func (h *lsaHandler) EndLogonSessions(
	ctx context.Context, r *pb.EndLogonSessionsRequest,
) (*pb.EndLogonSessionsResponse, error) {
	ended, err := h.endSessions(ctx, r)
	if err != nil {
		return nil, err
	}

	const maxDescribed = 1000
	described := ended[:min(len(ended), maxDescribed)]
	return &pb.EndLogonSessionsResponse{
		Count:    uint32(len(ended)),
		Sessions: protoconv.Map(described, protoconv.LogonSession),
	}, nil
}

func (h *lsaHandler) endSessions(ctx context.Context, r *pb.EndLogonSessionsRequest) ([]lsa.SessionInfo, error) {
	if r.GetUser() != "" {
		return h.LSA.EndSessionsOf(ctx, callerOf(ctx), r.GetUser())
	}
	if r.GetLogonId() == "" {
		return nil, security.StatusInvalidParameter.Errorf("the request has neither a logon_id nor a user")
	}
	id, err := lsa.ParseLogonID(r.GetLogonId())
	if err != nil {
		return nil, err
	}
	return h.LSA.EndSession(ctx, callerOf(ctx), id)
}

func (h *lsaHandler) ListTickets(ctx context.Context, r *pb.ListTicketsRequest) (*pb.ListTicketsResponse, error) {
	page, err := protoconv.ParsePage(r)
	if err != nil {
		return nil, err
	}

	list := h.LSA.Tickets(callerOf(ctx), page)
	tickets, next := protoconv.Page(list, protoconv.CachedTicket)
	return &pb.ListTicketsResponse{Tickets: tickets, NextPageToken: next}, nil
}

func (h *lsaHandler) PurgeTickets(ctx context.Context, _ *pb.PurgeTicketsRequest) (*pb.PurgeTicketsResponse, error) {
	if err := h.LSA.PurgeTickets(callerOf(ctx)); err != nil {
		return nil, err
	}
	return &pb.PurgeTicketsResponse{}, nil
}

func (h *lsaHandler) InitializeContext(
	ctx context.Context, r *pb.InitializeContextRequest,
) (*pb.InitializeContextResponse, error) {
	level, err := protoconv.Levels.From("level", r.GetLevel())
	if err != nil {
		return nil, err
	}

	initiated, err := h.LSA.InitializeContext(ctx, callerOf(ctx), r.GetTarget(), level)
	if err != nil {
		return nil, err
	}
	return &pb.InitializeContextResponse{
		Context: initiated.Bytes,
		Level:   protoconv.Levels.To(initiated.Level),
		Service: initiated.Service,
	}, nil
}

func (h *lsaHandler) AcceptContext(ctx context.Context, r *pb.AcceptContextRequest) (*pb.AcceptContextResponse, error) {
	accepted, err := h.LSA.Accept(ctx, callerOf(ctx), lsa.AcceptRequest{
		Sent:          r.GetContext(),
		Service:       r.GetService(),
		AllowContinue: r.GetAllowContinue(),
		Continuation:  r.GetContinuation(),
	})
	if err != nil {
		return nil, err
	}

	response := &pb.AcceptContextResponse{
		Reply:        accepted.Reply,
		Continuation: accepted.Continuation,
		Service:      accepted.Service,
	}
	if accepted.Token != nil {
		response.Token = protoconv.Token(accepted.Token)
	}
	return response, nil
}

func (h *lsaHandler) CompleteContext(
	ctx context.Context, r *pb.CompleteContextRequest,
) (*pb.CompleteContextResponse, error) {
	if err := h.LSA.CompleteContext(callerOf(ctx), r.GetContext(), r.GetReply()); err != nil {
		return nil, err
	}
	return &pb.CompleteContextResponse{}, nil
}

func (h *lsaHandler) Impersonate(ctx context.Context, r *pb.ImpersonateRequest) (*pb.ImpersonateResponse, error) {
	client, err := h.LSA.Authenticate(r.GetClientJwt())
	if err != nil {
		return nil, err
	}

	token, err := h.LSA.Impersonate(callerOf(ctx), client)
	if err != nil {
		return nil, err
	}
	return &pb.ImpersonateResponse{Token: protoconv.Token(token)}, nil
}

func (h *lsaHandler) LogonForUser(ctx context.Context, r *pb.LogonForUserRequest) (*pb.LogonForUserResponse, error) {
	token, err := h.LSA.LogonForUser(ctx, callerOf(ctx), r.GetUser())
	if err != nil {
		return nil, err
	}
	return &pb.LogonForUserResponse{Token: protoconv.Token(token)}, nil
}
