package ldap

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/server/ldap/message"
	"example.com/ntauth/internal/server/ldap/view"
	"example.com/ntauth/internal/transport/rpcerr"
	"example.com/ntauth/lsa"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// Both mechanisms start with the client's ticket, which GSS-SPNEGO may first have to negotiate for. With GSS-SPNEGO,
// the flags that came with the ticket say whether to sign or seal. With GSSAPI (RFC 4752) the server then offers its
// layers, and the client chooses one.

// A saslBind is a bind that is under way.
type saslBind struct {
	mechanism   string
	negotiation krb.Negotiation
	// caller is the client's logon, which does not count for the connection until the bind is complete. It and context
	// are nil until the ticket has been accepted.
	caller  *lsa.Caller
	context *krb.SecurityContext
	// hasOffered says that the server has sent its layers.
	hasOffered bool
}

// The bits for the layers, in the first byte of an offer or a choice. The size of the largest token that the sender
// can take fills the next three bytes.
const (
	noLayer = 1 << iota
	signing
	sealing

	layerShift   = 24
	maxSizeMask  = 1<<layerShift - 1
	layerMessage = 4
)

func (c *connection) beginSASL(request *message.Bind, response *message.Response) error {
	if request.Mechanism != view.MechanismGSSAPI && request.Mechanism != view.MechanismSPNEGO {
		return unsupportedMethod(fmt.Sprintf("the SASL mechanism %.40q is not supported", request.Mechanism))
	}
	// A client may wait to be asked for its first token (RFC 4422 3.3).
	if request.Credentials == "" {
		return inProgress(response, nil)
	}

	c.sasl = &saslBind{mechanism: request.Mechanism}
	return c.continueSASL(request, response)
}

// continueSASL takes the client's next token. A failure ends the bind.
func (c *connection) continueSASL(request *message.Bind, response *message.Response) error {
	token := []byte(request.Credentials)

	var err error
	switch {
	case c.sasl.context == nil:
		err = c.acceptTicket(token, response)
	case c.sasl.mechanism == view.MechanismSPNEGO:
		err = c.acceptMechListMIC(token, response)
	case !c.sasl.hasOffered:
		err = inProgress(response, c.sasl.offerLayers())
	default:
		err = c.acceptChoice(token)
	}
	if err != nil {
		c.abortSASL()
	}
	return err
}

// acceptTicket logs the client on, or asks it for a ticket if SPNEGO has not brought one yet.
func (c *connection) acceptTicket(token []byte, response *message.Response) error {
	bind := c.sasl
	offer, reply, err := bind.negotiation.Read(token)
	if errors.Is(err, security.StatusNotSupported) {
		return unsupportedMethod(security.MessageOf(err))
	}
	if err != nil {
		return refusedTicket(err)
	}
	if offer == nil {
		if bind.mechanism != view.MechanismSPNEGO {
			return unsupportedMethod("GSSAPI does not negotiate a mechanism, as GSS-SPNEGO does")
		}
		return inProgress(response, reply)
	}

	accepted, established, err := c.services.LSA.AcceptDirectoryContext(c.ctx, offer)
	if err != nil {
		return refusedTicket(err)
	}
	bind.context = established
	bind.caller, err = c.services.LSA.Authenticate(accepted.Token.JWT)
	if err != nil {
		return err
	}

	switch {
	case bind.mechanism == view.MechanismSPNEGO && established.ExpectedMIC == nil:
		return c.completeSPNEGO(accepted.Reply, response)
	case len(accepted.Reply) > 0:
		return inProgress(response, accepted.Reply)
	}
	return inProgress(response, bind.offerLayers())
}

func (c *connection) acceptMechListMIC(token []byte, response *message.Response) error {
	reply, err := krb.FinishNegotiation(c.sasl.context.ExpectedMIC, token)
	if err != nil {
		return refusedTicket(err)
	}
	return c.completeSPNEGO(reply, response)
}

func (c *connection) completeSPNEGO(reply []byte, response *message.Response) error {
	response.SASLToken = new(string(reply))
	return c.completeSASL(layerOfFlags(c.sasl.context.Options), maxTokenBytes)
}

func inProgress(response *message.Response, token []byte) error {
	response.Result.Code = ldap.LDAPResultSaslBindInProgress
	response.SASLToken = new(string(token))
	return nil
}

// refusedTicket is like asInvalidCredentials, and adds the cause, for which a Kerberos error has no data code.
func refusedTicket(err error) error {
	refusal := rpcerr.Refusal(err)
	isKerberos := strings.HasPrefix(string(refusal.Status), "K")
	if !isKerberos && refusal.Status != security.StatusInvalidParameter {
		return asInvalidCredentials(err)
	}
	result := invalidCredentials(dataLogonFailure)
	result.Message += fmt.Sprintf(" (%s: %s)", refusal.Status, rpcerr.Message(refusal))
	return result
}

func layerOfFlags(options krb.GSSChecksum) byte {
	switch {
	case options.Conf:
		return sealing
	case options.Integ:
		return signing
	}
	return noLayer
}

func (b *saslBind) offerLayers() []byte {
	b.hasOffered = true
	offer := binary.BigEndian.AppendUint32(nil, (noLayer|signing|sealing)<<layerShift|maxTokenBytes)
	return b.context.Wrap(offer, false)
}

func (c *connection) acceptChoice(token []byte) error {
	layer, maxSize, err := c.readChoice(token)
	if err != nil {
		return err
	}
	return c.completeSASL(layer, maxSize)
}

// readChoice returns the layer that the client has chosen, and the size of the largest token that it can take.
func (c *connection) readChoice(token []byte) (layer byte, maxSize int, err error) {
	choice, _, err := c.sasl.context.Unwrap(token)
	// go-ldap numbers this token wrongly. That does no harm if no further token is to follow it.
	isLastToken := len(choice) > 0 && choice[0] <= noLayer
	isHarmless := errors.Is(err, krb.ErrSequence) && isLastToken
	if err != nil && !isHarmless {
		return 0, 0, refusedTicket(err)
	}
	if len(choice) < layerMessage {
		return 0, 0, message.Malformed("the client's choice of a security layer is too short")
	}

	// go-ldap also sets no bit at all for no layer.
	layer = max(choice[0], noLayer)
	maxSize = int(binary.BigEndian.Uint32(choice) & maxSizeMask)
	if layer != noLayer && layer != signing && layer != sealing {
		return 0, 0, message.Malformed("the client must choose one security layer, and has sent the bits %#x", layer)
	}
	return layer, maxSize, c.checkAuthorizationID(string(choice[layerMessage:]))
}

// checkAuthorizationID refuses a client that asks to act as another account than the one in its ticket.
func (c *connection) checkAuthorizationID(id string) error {
	if id == "" {
		return nil
	}
	name := strings.TrimPrefix(strings.TrimPrefix(id, "u:"), "dn:")
	wanted, err := c.logonName(name)
	if err != nil {
		return err
	}

	own := c.sasl.caller.UserName
	_, bareName := sam.SplitName(own)
	if wanted != own && !casefold.Equal(name, bareName) {
		return refusedTicket(security.KerberosBadMatch.Errorf("the ticket is for %s, who cannot act as %.80q", own, id))
	}
	return nil
}

// completeSASL makes the client's logon count for the connection, and turns the layer on after the response.
func (c *connection) completeSASL(layer byte, maxSize int) error {
	if err := c.checkLayer(layer, maxSize); err != nil {
		return err
	}

	bind := c.sasl
	c.sasl = nil
	c.setCaller(bind.caller)
	if layer == noLayer {
		return nil
	}
	c.afterResponse = func() error {
		c.layer = newSecurityLayer(c.in, c.out, bind.context, layer == sealing, maxSize)
		c.in = bufio.NewReader(c.layer)
		c.out = c.layer
		return nil
	}
	return nil
}

func (c *connection) checkLayer(layer byte, maxSize int) error {
	switch {
	case layer == noLayer:
		return c.checkProtection(c.isSigned(), "ask for signing or sealing, or use TLS")
	case c.isSigned():
		return message.Unwilling("a bind cannot ask for signing or sealing on a connection that already has TLS or " +
			"a SASL layer: ask for no layer, as ldapsearch does with -O maxssf=0")
	case maxSize < minTokenBytes:
		return message.Unwilling("the client takes tokens of %d bytes, and the server needs %d", maxSize, minTokenBytes)
	}
	return nil
}

func (c *connection) abortSASL() {
	if c.sasl != nil {
		c.logOff(c.sasl.caller)
		c.sasl = nil
	}
}
