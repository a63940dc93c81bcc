package protoconv

import (
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// Policy converts a policy.
func Policy(p *sam.Policy) *pb.AccountPolicy {
	return &pb.AccountPolicy{
		MinPasswordLength:  p.MinLength,
		PasswordComplexity: p.Complexity,
		PasswordHistory:    p.History,
		MaxPasswordAge:     durationpb.New(p.MaxAge),
		MinPasswordAge:     durationpb.New(p.MinAge),
		LockoutThreshold:   p.LockoutThreshold,
		LockoutWindow:      durationpb.New(p.LockoutWindow),
		LockoutDuration:    durationpb.New(p.LockoutDuration),
		TicketLifetime:     lifetime(p.TicketLifetime),
		RenewalLifetime:    lifetime(p.RenewalLifetime),
	}
}

// lifetime leaves a lifetime unset if the policy has the default.
func lifetime(d time.Duration) *durationpb.Duration {
	if d == 0 {
		return nil
	}
	return durationpb.New(d)
}

// parsePolicy is the inverse of Policy.
func parsePolicy(p *pb.AccountPolicy) sam.Policy {
	return sam.Policy{
		MinLength:        p.GetMinPasswordLength(),
		Complexity:       p.GetPasswordComplexity(),
		History:          p.GetPasswordHistory(),
		MaxAge:           p.GetMaxPasswordAge().AsDuration(),
		MinAge:           p.GetMinPasswordAge().AsDuration(),
		LockoutThreshold: p.GetLockoutThreshold(),
		LockoutWindow:    p.GetLockoutWindow().AsDuration(),
		LockoutDuration:  p.GetLockoutDuration().AsDuration(),
		TicketLifetime:   p.GetTicketLifetime().AsDuration(),
		RenewalLifetime:  p.GetRenewalLifetime().AsDuration(),
	}
}

// A PolicyUpdate changes the rules that an update mask names, or all of them if there is no mask.
type PolicyUpdate struct {
	values *pb.AccountPolicy
	// paths is nil if there is no mask.
	paths []fieldPath
}

// ParsePolicyUpdate reads an update that takes the fields named in mask from values. Missing values are refused,
// since they would switch rules off.
func ParsePolicyUpdate(values *pb.AccountPolicy, mask *fieldmaskpb.FieldMask) (*PolicyUpdate, error) {
	if values == nil {
		return nil, security.StatusInvalidParameter.Errorf("policy is not set")
	}
	if mask == nil {
		return &PolicyUpdate{values: values}, nil
	}
	paths, err := parseUpdateMask(values, mask.GetPaths())
	if err != nil {
		return nil, err
	}
	return &PolicyUpdate{values: values, paths: paths}, nil
}

// Apply returns the current policy with the update applied.
func (u *PolicyUpdate) Apply(current sam.Policy) (sam.Policy, error) {
	if u.paths == nil {
		return parsePolicy(u.values), nil
	}
	merged := Policy(&current)
	copyFields(merged, u.values, u.paths)

	// A path within a duration can pair new nanos with stored seconds of the other sign.
	for _, path := range u.paths {
		if len(path) == 1 {
			continue
		}
		changed := merged.ProtoReflect().Get(path[0]).Message().Interface()
		if duration, isDuration := changed.(*durationpb.Duration); isDuration && !duration.IsValid() {
			return sam.Policy{}, security.StatusInvalidParameter.Errorf(
				"the update would give %s seconds and nanos that differ in sign", path[0].Name())
		}
	}
	return parsePolicy(merged), nil
}
