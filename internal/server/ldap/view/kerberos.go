package view

import (
	"example.com/ntauth/internal/directory/schema"
	"example.com/ntauth/internal/server/ldap/message"
	"example.com/ntauth/sam"
)

// This file reads and writes an account's encryption types, and the accounts that may delegate to it.

func encryptionTypes(account *sam.Account) []string {
	flags := schema.EncryptionFlags(account.Settings.EncryptionTypes)
	switch {
	case flags != 0:
		return number(int32(flags | account.Inert.EncryptionFlags))
	case account.Inert.ZeroEncryptionFlags:
		return number(0)
	}
	// The inert bits alone would say that the account has no AES type.
	return nil
}

func setEncryptionTypes(_ *View, _ *sam.Account, change *sam.Change, values []string) error {
	var flags int64
	if len(values) > 0 {
		var isValid bool
		flags, isValid = schema.Integer.ParseInteger(values[0])
		if !isValid {
			return schema.EncryptionTypes.WrongSyntax(values[0], "a whole number")
		}
	}

	types, others, err := schema.ParseEncryptionFlags(uint32(flags))
	if err != nil {
		return message.Unwilling("%s cannot be %d: %s", schema.EncryptionTypes.Name, flags, err)
	}
	change.Settings.EncryptionTypes = types
	change.Inert.EncryptionFlags = others
	change.Inert.ZeroEncryptionFlags = len(values) > 0 && flags == 0
	return nil
}

func delegateFrom(_ *reader, e *entry) ([]string, error) {
	sids := e.account.Settings.DelegateFrom
	if len(sids) == 0 {
		return nil, nil
	}
	descriptor, err := schema.DelegationDescriptor(sids)
	return one(descriptor), err
}

func setDelegateFrom(_ *View, _ *sam.Account, change *sam.Change, values []string) error {
	change.Settings.DelegateFrom = nil
	if len(values) == 0 {
		return nil
	}

	sids, err := schema.ParseDelegationDescriptor(values[0])
	if err != nil {
		return message.Unwilling("%s cannot have this value: %s", schema.AllowedToAct.Name, err)
	}
	for _, sid := range sids {
		change.Settings.DelegateFrom = append(change.Settings.DelegateFrom, sid.String())
	}
	return nil
}
