package lab

import (
	"context"

	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"example.com/ntauth/client"
	"example.com/ntauth/internal/server/protoconv"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

func addMemberVerb(s *stepReader, args, _ *record) action {
	by := s.readToken(args.require("by"))
	request := &pb.AddMemberRequest{
		Group:  s.readAccountArgument(by.machine, args.require("group")),
		Member: s.readAccountArgument(by.machine, args.require("member")),
	}
	s.changesAccount(by.machine, request.GetMember())

	return withToken(by, func(ctx context.Context, _ *stepRun, session *client.Session) error {
		_, err := session.Machine.SAM.AddMember(ctx, request)
		return err
	})
}

// updateUserVerb makes up to five changes: to the password, the settings, the entry, the groups and the roles.
func updateUserVerb(s *stepReader, args, _ *record) action {
	by := s.readToken(args.require("by"))
	user := s.readAccountArgument(by.machine, args.require("user"))
	password := args.get("password").text()
	settings, fields := s.readSettings(args, userKeys)
	if delegators := args.get(delegateFromKey); delegators.given() {
		settings.DelegateFrom = s.readDelegatorArguments(delegators)
		fields = append(fields, "delegate_from")
	}
	roles := args.get("roles")
	roleNames := s.readRoleArguments(roles)
	groups := s.readAccountArguments(by.machine, args.get("groups"))
	entry := s.readEntry(args, sam.User)
	for _, target := range entry.linkTargets {
		s.readAccountArgument(firstController, target)
	}
	changesEntry := !entry.isEmpty() || len(entry.links) > 0
	if !args.get("password").given() && len(fields) == 0 && len(groups) == 0 && !roles.given() && !changesEntry {
		args.lack = "update_user has nothing to change: add a key that a user can have, such as password or disabled"
	}
	s.changesAccount(by.machine, user)
	s.services.add(serviceRef{user: user}, settings.ServiceNames...)

	return withToken(by, func(ctx context.Context, _ *stepRun, session *client.Session) error {
		if password != "" {
			request := &pb.SetPasswordRequest{Account: user, Password: password}
			if _, err := session.Machine.SAM.SetPassword(ctx, request); err != nil {
				return err
			}
		}
		if len(fields) > 0 {
			request := &pb.UpdateAccountRequest{
				Account:    user,
				Settings:   protoconv.Settings(settings),
				UpdateMask: &fieldmaskpb.FieldMask{Paths: fields},
			}
			if _, err := session.Machine.SAM.UpdateAccount(ctx, request); err != nil {
				return err
			}
		}
		if err := updateEntry(ctx, session.Machine, user, entry); err != nil {
			return err
		}
		if err := addToGroups(ctx, session.Machine, user, groups); err != nil {
			return err
		}
		if roles.given() {
			return setRoles(ctx, session.Machine, user, roleNames)
		}
		return nil
	})
}

// readDelegatorArguments leaves it to the controller to refuse an account that is not the domain's, so that a step
// can expect that.
func (s *stepReader) readDelegatorArguments(v value) []string {
	return protoconv.Map(s.delegatorList(s.accounts, v), func(item value) string {
		return s.readAccountArgument(firstController, item)
	})
}

// updateEntry sets a user's attributes, and moves the user, as far as the step asks for either.
func updateEntry(ctx context.Context, m *client.Machine, user string, entry entrySpec) error {
	if attributes := entry.allAttributes(); len(attributes) > 0 {
		request := &pb.UpdateAttributesRequest{Account: user, Attributes: protoconv.Attributes(attributes)}
		if _, err := m.SAM.UpdateAttributes(ctx, request); err != nil {
			return err
		}
	}
	if entry.place == nil {
		return nil
	}
	_, err := m.SAM.MoveAccount(ctx, &pb.MoveAccountRequest{Account: user, Ou: entry.place.Path})
	return err
}

// addToGroups adds a user to those of the groups that it is not in yet.
func addToGroups(ctx context.Context, m *client.Machine, user string, groups []string) error {
	for _, group := range groups {
		_, err := m.SAM.AddMember(ctx, &pb.AddMemberRequest{Group: group, Member: user})
		if err != nil && security.StatusOf(err) != security.StatusMemberInGroup {
			return err
		}
	}
	return nil
}

func changePasswordVerb(s *stepReader, args, _ *record) action {
	machine := s.readMachineName(args.require("at"))
	newPassword := args.require("new").text()
	user, oldPassword := s.readCredentials(machine, args)
	s.changesAccount(machine, user)
	request := &pb.ChangePasswordRequest{User: user, OldPassword: oldPassword, NewPassword: newPassword}

	return func(ctx context.Context, run *stepRun) error {
		_, err := run.Machine(machine).LSA.ChangePassword(ctx, request)
		return err
	}
}
