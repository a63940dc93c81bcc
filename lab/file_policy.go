package lab

import "example.com/ntauth/sam"

// readPolicy reads the policy for passwords, lockout and tickets. A key that is left out keeps its default.
func readPolicy(v value) sam.Policy {
	policy := sam.DefaultPolicy()
	faultsBefore := v.state.faults
	v.record(func(r *record) {
		r.get("password").record(func(r *record) { readPasswordPolicy(r, &policy) })
		r.get("lockout").record(func(r *record) { readLockoutPolicy(r, &policy) })
		r.get("kerberos").record(func(r *record) { readKerberosPolicy(r, &policy) })
	})

	// No password can be judged by a policy that has a mistake.
	if v.state.faults > faultsBefore || !v.check(policy.Check()) {
		v.state.excuse("policy")
	}
	return policy
}

func readPasswordPolicy(r *record, policy *sam.Policy) {
	if minLength := r.get("min_length"); minLength.given() {
		policy.MinLength = minLength.number()
	}
	if complexity := r.get("complexity"); complexity.given() {
		policy.Complexity = complexity.boolean()
	}
	policy.MaxAge = r.get("max_age").duration()
	policy.MinAge = r.get("min_age").duration()
	policy.History = r.get("history").number()
}

func readLockoutPolicy(r *record, policy *sam.Policy) {
	if threshold := r.get("threshold"); threshold.given() {
		policy.LockoutThreshold = threshold.number()
	}
	window := r.get("window")
	if window.given() {
		policy.LockoutWindow = window.duration()
	}
	duration := r.get("duration")
	if duration.given() {
		policy.LockoutDuration = duration.duration()
	}

	// The window cannot be longer than the duration. If the file gives only one of them, the other is made to fit.
	if !duration.given() {
		policy.LockoutDuration = max(policy.LockoutDuration, policy.LockoutWindow)
	} else if !window.given() && policy.LockoutDuration > 0 {
		policy.LockoutWindow = min(policy.LockoutWindow, policy.LockoutDuration)
	}
}

func readKerberosPolicy(r *record, policy *sam.Policy) {
	policy.TicketLifetime = r.get("ticket_lifetime").duration()
	policy.RenewalLifetime = r.get("renewal_lifetime").duration()
}
