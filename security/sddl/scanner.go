package sddl

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"example.com/ntauth/security"
)

const (
	whitespace = " \t\n\v\f\r"
	// maxQuoted is how many characters of the input an error repeats.
	maxQuoted = 40
)

// A parser is a place in a text. Its methods consume what they read.
type parser struct {
	text string
	at   int
	opts Options

	resolved map[string]security.SID
	// depth counts the open parentheses of a condition, and operands the
	// attributes and values of the current entry.
	depth, operands int
}

func (p *parser) rest() string { return p.text[p.at:] }

func (p *parser) skip(characters string) {
	p.at = len(p.text) - len(strings.TrimLeft(p.rest(), characters))
}

// accept consumes an ASCII token, in any case, if it comes next.
func (p *parser) accept(token string) bool {
	if rest := p.rest(); len(rest) < len(token) || !strings.EqualFold(rest[:len(token)], token) {
		return false
	}
	p.at += len(token)
	return true
}

// acceptSpaced is accept after any whitespace.
func (p *parser) acceptSpaced(token string) bool {
	p.skip(whitespace)
	return p.accept(token)
}

// expect consumes a token that must come next, and is there for the given purpose.
func (p *parser) expect(token, purpose string) error {
	if !p.accept(token) {
		return p.expected(strconv.Quote(token) + " " + purpose)
	}
	return nil
}

func (p *parser) expectSpaced(token, purpose string) error {
	p.skip(whitespace)
	return p.expect(token, purpose)
}

// span consumes the longest run of characters that pass the test.
func (p *parser) span(test func(rune) bool) string {
	rest := p.rest()
	p.at = len(p.text) - len(strings.TrimLeftFunc(rest, test))
	return rest[:len(rest)-len(p.rest())]
}

func (p *parser) expected(what string) error { return p.expectedAt(p.at, what) }

func (p *parser) expectedAt(at int, what string) *SyntaxError {
	found := "the end of the text"
	if at < len(p.text) {
		found = quote(p.text[at:])
	}
	return &SyntaxError{Position: utf8.RuneCountInString(p.text[:at]) + 1, Expected: what, Found: found}
}

// expectedFor is expectedAt for a token whose end is known.
func (p *parser) expectedFor(at int, token, what string) *SyntaxError {
	err := p.expectedAt(at, what)
	if token != "" {
		err.Found = quote(token)
	}
	return err
}

func quote(text string) string {
	count := 0
	for i := range text {
		if count++; count > maxQuoted {
			return strconv.Quote(text[:i]) + "..."
		}
	}
	return strconv.Quote(text)
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

func isAlphanumeric(r rune) bool {
	return isDigit(r) || (r >= 'a' && r <= 'z') || (r >= 'A' && r <= 'Z')
}

// upper leaves all but ASCII alone, so that no other letter can spell a keyword.
func upper(text string) string {
	return strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' {
			return r - 'a' + 'A'
		}
		return r
	}, text)
}
