package condition

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"unicode/utf16"

	"example.com/ntauth/security"
)

const (
	signature = "artx"
	intSize   = 10 // value, sign and base
)

var le = binary.LittleEndian

// Encode returns e as an entry's Data: the signature, the tokens in postfix
// order, and zeros up to a multiple of four bytes.
func Encode(e *Expr) []byte {
	data := e.appendTokens([]byte(signature))
	return append(data, make([]byte, -len(data)&3)...)
}

func (e *Expr) appendTokens(out []byte) []byte {
	if e.Code.arity() > 0 {
		for _, operand := range e.Operands {
			out = operand.appendTokens(out)
		}
		return append(out, byte(e.Code))
	}
	out = append(out, byte(e.Code))
	var body []byte
	switch e.Code {
	case Int:
		return append(le.AppendUint64(out, uint64(e.Int)), byte(e.Sign), byte(e.Base))
	case List:
		for _, element := range e.Operands {
			body = element.appendTokens(body)
		}
	case SID:
		body = e.SID.Bytes()
	case Octets:
		body = []byte(e.Text)
	default:
		for _, unit := range utf16.Encode([]rune(e.Text)) {
			body = le.AppendUint16(body, unit)
		}
	}
	return append(le.AppendUint32(out, uint32(len(body))), body...)
}

// Decode reads an entry's Data. An error gives the offset in data and what was expected.
func Decode(data []byte) (*Expr, error) {
	if !bytes.HasPrefix(data, []byte(signature)) {
		return nil, expectedAt(0, `the signature "artx" of a condition`)
	}
	if len(data) > MaxSize {
		return nil, expectedAt(MaxSize, "the end of the condition")
	}
	var stack []*Expr
	at := len(signature)
	for at < len(data) && Code(data[at]) != padding {
		code := Code(data[at])
		if code.arity() == 0 {
			operand, next, err := readOperand(data, at)
			if err != nil {
				return nil, err
			}
			stack, at = append(stack, operand), next
			continue
		}
		kept := len(stack) - code.arity()
		if kept < 0 {
			return nil, expectedAt(at, "another operand for "+code.String())
		}
		applied, err := Apply(code, slices.Clone(stack[kept:])...)
		if err != nil {
			return nil, expectedAt(at, err.Error())
		}
		stack, at = append(stack[:kept], applied), at+1
	}
	if extra := bytes.TrimLeft(data[at:], "\x00"); len(extra) > 0 {
		return nil, expectedAt(len(data)-len(extra), "only zeros once the padding starts")
	}
	if len(stack) != 1 || !stack[0].IsTest() {
		return nil, expectedAt(at, "tokens that make exactly one test")
	}
	return stack[0], nil
}

// readOperand reads the literal or attribute at data[at], and returns where it ends.
func readOperand(data []byte, at int) (e *Expr, end int, err error) {
	code, rest := Code(data[at]), data[at+1:]
	if code >= int8Bit && code <= Int {
		e, err = readInt(data, at)
		return e, at + 1 + intSize, err
	}
	if kind := code.Kind(); kind != Literal && kind != Attribute {
		return nil, 0, expectedAt(at, fmt.Sprintf("a value or an attribute, found token %#02x", uint8(code)))
	}
	if len(rest) < 4 || uint64(le.Uint32(rest)) > uint64(len(rest)-4) {
		return nil, 0, expectedAt(at+1, "a length that stays within the condition")
	}
	start := at + 5
	end = start + int(le.Uint32(rest))
	e = &Expr{Code: code}
	switch body := data[start:end]; code {
	case List:
		e.Operands, err = readList(data[:end], start)
	case Octets:
		e.Text = string(body)
	case SID:
		if e.SID, rest, err = security.ReadSID(body); err != nil || len(rest) > 0 {
			err = expectedAt(start, "a SID that fills its token")
		}
	default:
		var ok bool
		if e.Text, ok = readUTF16(body); !ok {
			err = expectedAt(start, "text in UTF-16")
		} else if e.Text == "" && code != String {
			err = expectedAt(start, "an attribute's name")
		}
	}
	return e, end, err
}

func readInt(data []byte, at int) (*Expr, error) {
	body := data[at+1:]
	if len(body) < intSize {
		return nil, expectedAt(at+1, "an integer of 10 bytes")
	}
	e := &Expr{Code: Int, Int: int64(le.Uint64(body)), Sign: Sign(body[8]), Base: Base(body[9])}
	if e.Sign < Plus || e.Sign > NoSign || e.Base < Octal || e.Base > Hex {
		return nil, expectedAt(at+9, "a sign and a base from 1 to 3")
	}
	bits := 8 << (Code(data[at]) - int8Bit)
	if above := e.Int >> (bits - 1); above != 0 && above != -1 {
		return nil, expectedAt(at+1, fmt.Sprintf("an integer of %d bits", bits))
	}
	return e, nil
}

// readList reads the literals from at to the end of data.
func readList(data []byte, at int) ([]*Expr, error) {
	if at == len(data) {
		return nil, expectedAt(at, "a list of at least one value")
	}
	var list []*Expr
	for at < len(data) {
		if code := Code(data[at]); code == List || code.Kind() == Attribute {
			return nil, expectedAt(at, "a single value in a list")
		}
		element, next, err := readOperand(data, at)
		if err != nil {
			return nil, err
		}
		list, at = append(list, element), next
	}
	return list, nil
}

func readUTF16(data []byte) (string, bool) {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = le.Uint16(data[2*i:])
	}
	runes := utf16.Decode(units)
	// Half a surrogate pair decodes as U+FFFD, which would make different strings equal.
	return string(runes), len(data)%2 == 0 && slices.Equal(utf16.Encode(runes), units)
}

func expectedAt(offset int, what string) error {
	return security.StatusInvalidACL.Errorf("at byte %d of the condition: expected %s", offset, what)
}
