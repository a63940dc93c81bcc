package lab

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// This file explains a key that a record cannot have. Often the key is not misspelt, but is in the wrong place, or
// is the rest of a value that YAML has cut at a comma.

// reportUnknownKeys reports the record's unknown keys. Those that come from one mistake share a problem.
func (r *record) reportUnknownKeys() {
	// The record may lack what gives its name a meaning, such as a count or a type.
	r.state.excuse(r.subject)

	var lastKnown entry
	for _, e := range r.present {
		if r.state.stopped {
			return
		}
		if !r.isUnknown(e) {
			lastKnown = e
			continue
		}
		r.reportUnknownKey(e, lastKnown)
		e.discard()
	}
}

var ordinaryKeyPattern = regexp.MustCompile(`^[a-z_]+$`)

// reportUnknownKey reports one key. The entry before is the last one before it that has a valid key, if there is one.
func (r *record) reportUnknownKey(e, before entry) {
	followsScalar := !before.isEmpty() && before.node.Kind == yaml.ScalarNode
	followsComma := e.isEmpty() && !r.isBlock() && followsScalar
	key, _, hasColon := strings.Cut(e.name, ":")
	lacksSpace := e.isEmpty() && hasColon && slices.Contains(r.validKeys, key)
	mayBeListItem := followsComma && !hasColon && !before.isSecret
	isOddKey := e.isEmpty() && !mayBeListItem && !lacksSpace && !ordinaryKeyPattern.MatchString(e.name)

	// YAML takes "pasword:Secret" as one key, and in "password: a,Secret" it takes what follows the comma as a key.
	mayBePassword := (followsComma && before.isSecret) || (isOddKey && slices.Contains(r.validKeys, "password"))

	switch {
	case mayBePassword:
		e.key.isSecret = true
		e.key.failOncef(r.origin, "%s has a key without a value, which is not shown because it may be part of a "+
			"password: put a space after each colon, and put a value in quotes if it has a comma", r.subject)
		r.excuseCutValue(followsComma, before)

	case lacksSpace:
		e.key.isSecret = true
		e.key.failOncef(r.origin, "%s: put a space after the colon that follows %.60q", r.subject, key)

	case followsComma:
		e.key.failOncef(before.key.origin, "%s has no key %.60q: inside braces a comma ends the value of %s, so write "+
			"a list in brackets, as in %[3]s: [%.60[4]s, %.60[2]s], or text in quotes",
			r.subject, e.name, before.name, before.node.Value)
		r.excuseCutValue(followsComma, before)

	case before.given() && before.isEmpty() && r.isBlock() && !r.isMisspelt(e):
		e.failNotIndented(before)

	case strings.HasPrefix(e.name, "/") && slices.Contains(r.validKeys, "objects"):
		e.key.failOncef(r.origin, "%s has no key %.60q: put the paths under the key objects", r.subject, e.name)

	default:
		unknown := fault{message: func() string {
			return fmt.Sprintf("%s has no key %.60q%s", r.subject, e.name, r.keyAdvice(e))
		}}
		if r.isBlock() && e.node.Kind == yaml.MappingNode && !r.isTopLevel() && !r.isStep() {
			// These are probably the entries of a section whose own line is missing.
			unknown.cause = r.origin
		}
		e.key.report(unknown)
	}
}

// isMisspelt reports whether an unknown key is more like a valid key than like a name.
func (r *record) isMisspelt(e entry) bool {
	lower := strings.ToLower(e.name)
	return slices.Contains(r.validKeys, lower) || (e.name == lower && r.likelyKey(e.name) != "")
}

// excuseCutValue leaves out the problem of a value that a comma has cut short.
func (r *record) excuseCutValue(wasCut bool, cut entry) {
	if wasCut {
		r.state.excusedNodes[cut.origin] = true
	}
}

// keySynonyms maps the words that people try to the keys that they may mean.
var keySynonyms = map[string][]string{
	"member_of": {"groups"}, "memberof": {"groups"}, "users": {"members"},
	"computers": {"machines"}, "hosts": {"machines"}, "servers": {"machines"}, "workstations": {"machines"},
	"files": {"objects"}, "folders": {"objects"}, "shares": {"objects"}, "privileges": {"rights", "enable"},
	"acl": {"allow"}, "dacl": {"allow"}, "permissions": {"allow"}, "grant": {"allow"},
	"machine": {"at"}, "host": {"at"}, "on": {"at"}, "to": {"from"}, "token": {"by"}, "user": {"by"}, "as": {"by"},
	"rights": {"want"}, "access": {"want"}, "object": {"path"}, "file": {"path"}, "spn": {"services"},
	"login": {"logon"}, "logout": {"logoff"}, "wait": {"advance"}, "sleep": {"advance"}, "tests": {"steps"},
	"enctypes": {"encryption_types"}, "etypes": {"encryption_types"}, "rbcd": {delegateFromKey},
}

// likelyKey returns the valid key that an unknown one probably stands for, or "".
func (r *record) likelyKey(unknown string) string {
	for _, key := range keySynonyms[strings.ToLower(unknown)] {
		if slices.Contains(r.validKeys, key) && !r.get(key).given() {
			return key
		}
	}
	// A step's verbs are so many that one of them is near to almost any short word.
	if r.isStep() && slices.Contains(commonArguments, unknown) {
		return ""
	}
	return nearestWord(unknown, r.validKeys)
}

// commonArguments are the arguments that people put beside a verb, rather than inside it.
var commonArguments = []string{"as", "at", "by", "to", "user", "password", "path", "want"}

func (r *record) isStep() bool { return slices.Contains(r.validKeys, "expect") }

func (r *record) isTopLevel() bool { return slices.Contains(r.validKeys, "domain") }

// keyAdvice returns the end of the message about an unknown key.
func (r *record) keyAdvice(e entry) string {
	switch {
	case r.isTopLevel() && holdsAnchor(e.node) && !r.isMisspelt(e):
		return fmt.Sprintf("; a key that only holds anchors must start with %s, as in %[1]s%.60[2]s",
			extensionPrefix, e.name)
	case r.isTopLevel() && (e.name == "objects" || e.name == "rights"):
		return "; put it under one of the machines"
	case r.isStep() && slices.Contains(commonArguments, e.name):
		return "; put it with the other arguments of the verb, inside its braces"
	case e.name == "at" && slices.Contains(r.validKeys, "path"):
		return "; a step runs on the machine of its token, so connect to another machine first"
	case e.name == "service" && slices.Contains(r.validKeys, "server"):
		return "; name the service with to, as in to: HTTP/app.corp.example"
	case e.name == "expect" || e.name == "result":
		return "; it belongs to a step, on a line of its own that is level with the verb"
	}

	if likely := r.likelyKey(e.name); likely != "" {
		r.state.excuse(likely)
		return "; did you mean " + likely + "?"
	}
	if len(r.missingKeys) > 0 {
		return "; it needs " + r.describeMissingKeys()
	}
	return listWords(r.validKeys)
}

// holdsAnchor reports whether a node, or one directly inside it, has an anchor.
func holdsAnchor(node *yaml.Node) bool {
	hasAnchor := func(n *yaml.Node) bool { return n.Anchor != "" }
	return hasAnchor(node) || slices.ContainsFunc(node.Content, hasAnchor)
}
