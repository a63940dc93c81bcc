// Package lapse reads durations and end dates as people write them.
package lapse

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"time"
)

// Pattern matches durations in the form of Go with days added, as in 1d12h.
var Pattern = regexp.MustCompile(`^(-?)(?:(\d{1,5})d)?((?:\d+(?:\.\d+)?[hms])*)$`)

// Parse reports whether text is a duration.
func Parse(text string) (time.Duration, bool) {
	parts := Pattern.FindStringSubmatch(text)
	if parts == nil || parts[2]+parts[3] == "" {
		return 0, text == "0"
	}
	days, _ := strconv.Atoi(cmp.Or(parts[2], "0"))
	rest, err := time.ParseDuration(cmp.Or(parts[3], "0"))
	whole := time.Duration(days) * 24 * time.Hour
	if err != nil || rest > math.MaxInt64-whole {
		return 0, false
	}
	if parts[1] == "-" {
		return -whole - rest, true
	}
	return whole + rest, true
}

// ParseEnd reads a date in UTC, a time as in RFC 3339, or never, which is the zero time.
func ParseEnd(text string) (time.Time, bool) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, text == "never"
}
