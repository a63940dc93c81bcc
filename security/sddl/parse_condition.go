package sddl

import (
	"fmt"
	"strings"

	"example.com/ntauth/internal/condition"
	"example.com/ntauth/security"
)

// condition reads a condition in its parentheses and returns its byte code.
func (p *parser) condition() ([]byte, error) {
	expr, err := p.parenthesised(p.disjunction)
	if err != nil {
		return nil, err
	}
	return condition.Encode(expr), nil
}

type exprReader func() (*condition.Expr, error)

// parenthesised is the one way that reading a condition recurses, so it keeps the limit.
func (p *parser) parenthesised(inner exprReader) (*condition.Expr, error) {
	if err := p.expectSpaced("(", "to open a condition"); err != nil {
		return nil, err
	}
	if p.depth++; p.depth > condition.MaxDepth {
		return nil, p.expectedAt(p.at-1, fmt.Sprintf("a condition at most %d levels deep", condition.MaxDepth))
	}
	expr, err := inner()
	if err != nil {
		return nil, err
	}
	p.depth--
	return expr, p.expectSpaced(")", "or an operator")
}

func (p *parser) opensParenthesis() bool {
	p.skip(whitespace)
	return strings.HasPrefix(p.rest(), "(")
}

func (p *parser) disjunction() (*condition.Expr, error) { return p.chain(condition.Or, p.conjunction) }
func (p *parser) conjunction() (*condition.Expr, error) { return p.chain(condition.And, p.test) }

// chain reads operands joined by one operator, grouped from the left.
func (p *parser) chain(operator condition.Code, operand exprReader) (*condition.Expr, error) {
	left, err := operand()
	for err == nil && p.acceptSpaced(operator.String()) {
		left, err = p.apply(operator, operand, left)
	}
	return left, err
}

// apply reads an operator's last operand, and joins it to the others.
func (p *parser) apply(operator condition.Code, readLast exprReader, others ...*condition.Expr) (*condition.Expr, error) {
	p.skip(whitespace)
	start := p.at
	last, err := readLast()
	if err != nil {
		return nil, err
	}
	expr, err := condition.Apply(operator, append(others, last)...)
	if err != nil {
		return nil, p.expectedAt(start, err.Error())
	}
	return expr, nil
}

// test reads what && and || join.
func (p *parser) test() (*condition.Expr, error) {
	group := func() (*condition.Expr, error) { return p.parenthesised(p.disjunction) }
	if p.acceptSpaced("!") {
		return p.apply(condition.Not, group)
	}
	start := p.at
	switch operator := condition.Operator(p.span(isWordChar)); operator.Kind() {
	case condition.Existence:
		return p.apply(operator, p.attribute)
	case condition.Membership:
		return p.apply(operator, p.value)
	}
	p.at = start

	first := p.attribute
	if p.opensParenthesis() {
		first = group
	}
	left, err := first()
	if err != nil || left.Code.Kind() != condition.Attribute {
		return left, err
	}
	if operator, ok := p.comparison(); ok {
		return p.apply(operator, p.value, left)
	}
	return left, nil
}

// comparison consumes a comparison operator if one comes next.
func (p *parser) comparison() (condition.Code, bool) {
	p.skip(whitespace)
	start := p.at
	word := p.span(func(r rune) bool { return strings.ContainsRune("=!<>", r) })
	if word == "" {
		word = p.span(isWordChar)
	}
	operator := condition.Operator(word)
	if operator.Kind() != condition.Comparison {
		p.at = start
		return 0, false
	}
	return operator, true
}

func (p *parser) attribute() (*condition.Expr, error) {
	if p.opensParenthesis() {
		return p.parenthesised(p.attribute)
	}
	if err := p.countOperand(); err != nil {
		return nil, err
	}
	for _, source := range []condition.Code{condition.UserAttribute, condition.DeviceAttribute, condition.ResourceAttribute} {
		if p.accept(source.String()) {
			name, err := p.attributeName(isNameChar)
			return &condition.Expr{Code: source, Text: name}, err
		}
	}
	start := p.at
	name := p.span(isWordChar)
	if !isLocalName(name) {
		return nil, p.expectedAt(start, "an attribute such as @User.Title, @Device.Managed or @Resource.Project, or a test")
	}
	return &condition.Expr{Code: condition.LocalAttribute, Text: name}, nil
}

// isLocalName reports whether name reads as an attribute without a prefix.
func isLocalName(name string) bool {
	kind := condition.Operator(name).Kind()
	return name != "" && name[0] != '@' && strings.TrimLeftFunc(name, isWordChar) == "" &&
		kind != condition.Existence && kind != condition.Membership
}

// value reads what follows a comparison or a membership operator.
func (p *parser) value() (*condition.Expr, error) {
	switch {
	case p.opensParenthesis():
		return p.parenthesised(p.value)
	case strings.HasPrefix(p.rest(), "@"):
		return p.attribute()
	case !p.accept("{"):
		return p.literal()
	}
	list := &condition.Expr{Code: condition.List}
	for more := true; more; more = p.acceptSpaced(",") {
		element, err := p.literal()
		if err != nil {
			return nil, err
		}
		list.Operands = append(list.Operands, element)
	}
	return list, p.expect("}", `or "," in the list`)
}

func (p *parser) literal() (*condition.Expr, error) {
	p.skip(whitespace)
	if err := p.countOperand(); err != nil {
		return nil, err
	}
	switch rest := p.rest(); {
	case p.accept("SID("):
		sid, err := p.sidLiteral()
		return &condition.Expr{Code: condition.SID, SID: sid}, err
	case rest == "":
	case rest[0] == '"':
		text, err := p.quoted()
		return &condition.Expr{Code: condition.String, Text: text}, err
	case rest[0] == '#':
		octets, err := p.octets()
		return &condition.Expr{Code: condition.Octets, Text: string(octets)}, err
	case rest[0] == '+' || rest[0] == '-' || isDigit(rune(rest[0])):
		return p.integer()
	}
	return nil, p.expected("a value: a number, a string in quotes, # and hex digits, or SID(...)")
}

// sidLiteral reads what follows "SID(".
func (p *parser) sidLiteral() (security.SID, error) {
	sid, err := p.enclosedAccount()
	if err != nil {
		return sid, err
	}
	return sid, p.expectSpaced(")", "to close SID(")
}
