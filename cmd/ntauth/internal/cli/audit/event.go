package audit

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"example.com/ntauth/cmd/ntauth/internal/output"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/server/protoconv"
	pb "example.com/ntauth/proto/ntauth/v1"
)

// This file lays out events as text.

// An event's first line starts at the margin. Each of its other lines is indented, and one that goes on with a long
// detail is also marked. Text that a caller chose therefore never starts a line as an event or a detail would.
const (
	detailIndent       = "    "
	continuationIndent = "      > "
)

// oneLine is the number of columns with which an event is never wrapped.
const oneLine = 0

// formatEvent returns an event as one line of JSON, or as lines of text that fit in some columns.
func formatEvent(event *pb.Event, asJSON bool, columns int) string {
	if asJSON {
		return text.SafeJSON(string(output.ProtoJSON(event)))
	}

	summary := protoconv.Map(summaryOf(event), text.Safe)
	details := protoconv.Map(detailsOf(event), text.Safe)
	if columns == oneLine {
		return strings.TrimRight(strings.Join(summary, "  ")+"  "+strings.Join(details, " "), " ")
	}

	paragraph := output.Paragraph{Columns: columns, Gap: "  ", Indent: detailIndent, Continuation: continuationIndent}
	lines := paragraph.Lines(summary)
	paragraph.FirstIndent = detailIndent
	paragraph.Gap = " "
	lines = append(lines, paragraph.Lines(details)...)
	return strings.Join(lines, "\n")
}

func summaryOf(event *pb.Event) []string {
	return []string{
		"#" + output.Number(event.GetSequence()),
		output.LocalTime(event.GetTime()),
		output.Number(event.GetId()),
		event.GetTitle(),
		event.GetStatus(),
	}
}

// detailsOf returns key=value for each fact that has a value: first who and what the event is about, then its
// details, sorted by key.
func detailsOf(event *pb.Event) []string {
	var pairs []string
	add := func(key, value string) {
		if value != "" {
			pairs = append(pairs, key+"="+formatValue(key, value))
		}
	}

	subject := output.Principal(event.GetSubject())
	account := cmp.Or(output.Principal(event.GetTarget()), subject)
	add("account", account)
	if subject != account {
		add("by", subject)
	}
	add("object", event.GetObject())
	add("logon_id", event.GetLogonId())
	for _, key := range slices.Sorted(maps.Keys(event.GetDetails())) {
		add(key, event.GetDetails()[key])
	}
	return pairs
}

// jsonDetails are the details that machines log as JSON with quotes in it. Any other detail is text, even if it
// looks like JSON. If such text were decoded, a caller could make the log show a name that the caller never sent.
var jsonDetails = []string{
	// The settings of an account.
	"claims", "clearance", "delegate_from", "delegate_to", "description", "display_name", "expires", "logon_hours",
	"service_names", "workstations",
	// The policy.
	"lockout_duration", "lockout_window", "max_age", "min_age", "renewal_lifetime", "ticket_lifetime",
	// A role.
	"definition",
}

// formatValue quotes a value if its end would otherwise be unclear, so that text chosen by a caller cannot be
// mistaken for further details.
func formatValue(key, value string) string {
	if !strings.ContainsAny(value, ` "'=`) {
		return value
	}
	if slices.Contains(jsonDetails, key) {
		return formatJSON(value)
	}
	return quote(value)
}

// formatJSON keeps JSON from getting a second pair of quotes. A string is decoded and then
// quoted like other text. A list or an object is enclosed already, and stays as it is.
func formatJSON(value string) string {
	var decoded any
	if err := json.Unmarshal([]byte(value), &decoded); err != nil {
		return quote(value)
	}

	switch decoded := decoded.(type) {
	case string:
		return quote(decoded)
	case []any, map[string]any:
		return value
	}
	return quote(value)
}

// quote encloses s in a kind of quotation mark that it does not contain. If it
// contains both kinds, its double quotes are doubled, as in CSV. Backslashes are
// never escapes, because names such as CORP\bob have them.
func quote(s string) string {
	if strings.Contains(s, `"`) && !strings.Contains(s, `'`) {
		return `'` + s + `'`
	}
	return `"` + strings.ReplaceAll(s, `"`, `""`) + `"`
}
