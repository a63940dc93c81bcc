package sddl

import (
	"encoding/hex"
	"fmt"

	"example.com/ntauth/internal/condition"
)

func (p *printer) condition(data []byte) error {
	expr, err := condition.Decode(data)
	if err != nil {
		return err
	}
	return p.test(expr)
}

// test prints e in parentheses, as Windows does with every operand of &&, || and !.
func (p *printer) test(e *condition.Expr) (err error) {
	p.write("(")
	operator := e.Code.String()
	switch kind := e.Code.Kind(); {
	case kind == condition.Attribute:
		err = p.operand(e)
	case e.Code == condition.Not:
		p.write(operator)
		err = p.test(e.Operands[0])
	case kind == condition.Logical:
		err = p.join(e.Operands, " "+operator+" ", p.test)
	case kind == condition.Comparison:
		err = p.join(e.Operands, " "+operator+" ", p.operand)
	default:
		p.write(operator, " ")
		err = p.operand(e.Operands[0])
	}
	p.write(")")
	return err
}

func (p *printer) join(exprs []*condition.Expr, separator string, each func(*condition.Expr) error) error {
	for i, e := range exprs {
		p.write(wordIf(i > 0, separator))
		if err := each(e); err != nil {
			return err
		}
	}
	return nil
}

func (p *printer) operand(e *condition.Expr) (err error) {
	var text string
	switch e.Code {
	case condition.List:
		p.write("{")
		text, err = "}", p.join(e.Operands, ", ", p.operand)
	case condition.Int:
		text = formatInteger(e)
	case condition.String:
		text, err = formatString(e.Text)
	case condition.Octets:
		text = "#" + hex.EncodeToString([]byte(e.Text))
	case condition.SID:
		account, _ := p.opts.spell(e.SID)
		text = "SID(" + account + ")"
	case condition.LocalAttribute:
		if text = e.Text; !isLocalName(text) {
			err = fmt.Errorf("%s cannot be written as the name of a local attribute", quote(text))
		}
	default:
		p.write(e.Code.String())
		text, err = formatAttributeName(e.Text)
	}
	p.write(text)
	return err
}
