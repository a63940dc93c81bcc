package security

import (
	"math/bits"
	"slices"
	"strconv"
	"strings"
)

// An ObjectType gives an object its specific rights and its generic mapping.
// The zero ObjectType is File.
type ObjectType uint8

// The types of object. Folder is File with other names for the same rights.
const (
	File ObjectType = iota
	Folder
	RegistryKey
	ServiceObject
	Process
	DirectoryObject
)

type typeInfo struct {
	name                      string
	read, write, execute, all Mask
	rights                    []string // by bit, lowest first
}

var types = [...]typeInfo{
	File: {"file", 0x120089, 0x120116, 0x1200a0, 0x1f01ff, []string{
		"read_data", "write_data", "append_data", "read_ea", "write_ea", "execute_file",
		"delete_child", "read_attributes", "write_attributes",
	}},
	Folder: {"folder", 0x120089, 0x120116, 0x1200a0, 0x1f01ff, []string{
		"list_directory", "add_file", "add_subdirectory", "read_ea", "write_ea", "traverse",
		"delete_child", "read_attributes", "write_attributes",
	}},
	RegistryKey: {"key", 0x20019, 0x20006, 0x20019, 0xf003f, []string{
		"query_value", "set_value", "create_sub_key", "enumerate_sub_keys", "notify", "create_link",
	}},
	ServiceObject: {"service", 0x2008d, 0x20002, 0x20170, 0xf01ff, []string{
		"query_config", "change_config", "query_status", "enumerate_dependents", "start", "stop",
		"pause_continue", "interrogate", "user_defined_control",
	}},
	Process: {"process", 0x20410, 0x20bea, 0x121001, 0x1fffff, []string{
		"terminate", "create_thread", "set_sessionid", "vm_operation", "vm_read", "vm_write",
		"dup_handle", "create_process", "set_quota", "set_information", "query_information",
		"suspend_resume", "query_limited_information", "set_limited_information",
	}},
	DirectoryObject: {"ds", 0x20094, 0x20028, 0x20004, 0xf01ff, []string{
		"create_child", "delete_child", "list_children", "self_write", "read_property",
		"write_property", "delete_tree", "list_object", "control_access",
	}},
}

var commonRights = map[Mask]string{
	Delete: "delete", ReadControl: "read_control", WriteDAC: "write_dac", WriteOwner: "write_owner",
	Synchronize: "synchronize", AccessSystemSecurity: "system_security", MaximumAllowed: "maximum",
	GenericAll: "generic_all", GenericExecute: "generic_execute",
	GenericWrite: "generic_write", GenericRead: "generic_read",
}

// ParseObjectType reads file, folder, key, service, process or ds.
func ParseObjectType(name string) (ObjectType, error) {
	for t := range types {
		if strings.EqualFold(name, types[t].name) {
			return ObjectType(t), nil
		}
	}
	return 0, StatusInvalidParameter.Errorf(
		"%.40q is not an object type: expected file, folder, key, service, process or ds", name)
}

// Valid reports whether t is one of the types above. Its other methods need that.
func (t ObjectType) Valid() bool { return int(t) < len(types) }

// String returns the name that ParseObjectType reads.
func (t ObjectType) String() string { return types[t].name }

// Map replaces the generic rights in m by the rights that they stand for.
func (t ObjectType) Map(m Mask) Mask {
	if m&GenericRights == 0 {
		return m
	}
	info, mapped := &types[t], m&^GenericRights
	if m&GenericRead != 0 {
		mapped |= info.read
	}
	if m&GenericWrite != 0 {
		mapped |= info.write
	}
	if m&GenericExecute != 0 {
		mapped |= info.execute
	}
	if m&GenericAll != 0 {
		mapped |= info.all
	}
	return mapped
}

type namedMask struct {
	name string
	mask Mask
}

// bundles lists the type's named sets of rights, largest first.
func (t ObjectType) bundles() []namedMask {
	info := &types[t]
	return []namedMask{
		{"all", info.all},
		{"modify", info.read | info.write | info.execute | Delete},
		{"read", info.read},
		{"write", info.write},
		{"execute", info.execute},
	}
}

// ParseRights returns the union of the named rights. A name is read, write,
// execute, modify or all; one that RightName returns; or a number.
func (t ObjectType) ParseRights(names ...string) (Mask, error) {
	var mask Mask
	for _, name := range names {
		right, ok := t.parseRight(strings.ToLower(strings.TrimSpace(name)))
		if !ok {
			return 0, StatusInvalidParameter.Errorf(
				"%.40q is not a right of a %s: expected read, write, execute, modify, all, maximum, "+
					"delete, read_control, write_dac, write_owner, synchronize, system_security, %s or a 32-bit number",
				name, t, strings.Join(types[t].rights, ", "))
		}
		mask |= right
	}
	return mask, nil
}

func (t ObjectType) parseRight(name string) (Mask, bool) {
	for _, bundle := range t.bundles() {
		if name == bundle.name {
			return bundle.mask, true
		}
	}
	for right, common := range commonRights {
		if name == common {
			return right, true
		}
	}
	synonyms := []ObjectType{t}
	if t == File || t == Folder {
		synonyms = []ObjectType{File, Folder}
	}
	for _, synonym := range synonyms {
		if bit := slices.Index(types[synonym].rights, name); bit >= 0 {
			return 1 << bit, true
		}
	}
	number, err := strconv.ParseUint(name, 0, 32)
	return Mask(number), err == nil
}

// RightName names a single right, in hex if the type has no name for it.
func (t ObjectType) RightName(right Mask) string {
	if name, ok := commonRights[right]; ok {
		return name
	}
	if bit := bits.TrailingZeros32(uint32(right)); right == 1<<bit && bit < len(types[t].rights) {
		return types[t].rights[bit]
	}
	return right.String()
}

// RightNames describes m in few names, which ParseRights reads back.
func (t ObjectType) RightNames(m Mask) []string {
	var names []string
	rest := m
	for _, bundle := range t.bundles() {
		if m&bundle.mask == bundle.mask && rest&bundle.mask != 0 {
			names, rest = append(names, bundle.name), rest&^bundle.mask
		}
	}
	for right := range rest.Bits() {
		names = append(names, t.RightName(right))
	}
	return names
}
