package lab

import (
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"go.yaml.in/yaml/v3"

	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

const (
	// firstController is the controller that every lab has. The domain's users and groups are in its machineSpec.
	firstController = "DC1"
	// builtinName stands in for the file name of the built-in lab.
	builtinName = "the built-in lab"
	// extensionPrefix starts the top-level keys that the lab ignores. They give shared anchors a place.
	extensionPrefix = "x-"
)

//go:embed builtin.yaml
var builtinYAML []byte

// A File is a lab file that has been read and checked.
type File struct {
	// name is what messages call the file.
	name string
	// digest is a hash of the file, which shows whether a stored lab was built from it.
	digest string

	// domain has a placeholder SID, because the real one is chosen when the lab is built.
	domain sam.Domain
	// domainSID is the SID that the file asks for. If it is zero, the domain gets a random one.
	domainSID security.SID
	policy    sam.Policy
	// start is the time at which the clocks of a new lab begin. If it is zero, they begin at the real time.
	start time.Time

	ldap  ldapSettings
	units []unitSpec
	// linkTargets holds the names of the accounts that attributes such as manager lead to.
	linkTargets []value
	delegations []delegationSpec

	labels     []security.Label
	labelNames nameList

	roles []roleSpec
	// roleNames includes the built-in roles.
	roleNames  nameList
	exclusions []exclusionSpec

	// machines lists the controllers first, starting with firstController.
	machines        []*machineSpec
	machineNames    nameList
	controllerCount int
	// controllersSource is the value of the "controllers" key, for messages about it.
	controllersSource value
	etcdAddresses     []string

	// userCount counts the users of the domain and of every machine.
	userCount int
	// countedGroups counts the groups that entries with a count make.
	countedGroups int
	// usesCalendar is set if an account has logon hours or an expiry time.
	usesCalendar bool
	// renamedGroups lists the well-known groups that must be renamed, because the file uses their names.
	renamedGroups []string
	// numberedNames holds the names that each entry with a count makes.
	numberedNames map[countedEntry][]string

	steps []*step
}

// Builtin returns the lab that ntauth up starts by default: a controller, the
// workstations WS1 and WS2, and the file server FS1.
func Builtin() *File {
	file, err := Parse(builtinName, builtinYAML)
	if err != nil {
		panic(err)
	}
	return file
}

// Load reads and checks a lab file. Its error joins one [Problem] for each fault in the file, up to a limit.
func Load(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadableFile(path, err)
	}
	defer func() { _ = file.Close() }()

	// One byte beyond the limit is enough for Parse to see that the file is too large.
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, unreadableFile(path, err)
	}
	return Parse(path, data)
}

// unreadableFile keeps only the cause of an error from package os, because a Problem already shows the path.
func unreadableFile(path string, err error) Problem {
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return Problem{File: path, Message: err.Error()}
}

// Parse is like [Load], but takes the contents of the file, in UTF-8 or UTF-16. Messages refer to the file by name.
func Parse(name string, data []byte) (*File, error) {
	file := &File{name: name, numberedNames: map[countedEntry][]string{}}
	contents, problem := decodeFile(data)
	if problem != nil {
		return nil, file.joinProblems(*problem)
	}
	root, problem := parseYAML(contents)
	if problem != nil {
		return nil, file.joinProblems(*problem)
	}

	state := newParseState(contents)
	document := value{state: state}.child(root, "the lab")
	document.record(file.read)
	if problems := state.problems(); len(problems) > 0 {
		return nil, file.joinProblems(problems...)
	}
	return file, nil
}

// read reads the top level of a lab file.
func (f *File) read(top *record) {
	f.domain = readDomain(top.require("domain"))
	f.domainSID = readDomainSID(top.get("domain_sid"))
	f.start = readStart(top.get("start"))
	f.policy = readPolicy(top.get("policy"))
	f.readLabels(top.get("labels"))
	f.ldap = readLDAPSettings(top.get("ldap"))
	f.readUnits(top.get("units"))

	// Roles are read in two parts, because users refer to roles, and the rules of roles refer to machines.
	roleEntries := top.get("roles").definitions("{Teller: {rules: [...]}}")
	f.readRoleNames(top, roleEntries)
	f.readMachines(top)
	f.readRoles(roleEntries)
	f.readExclusions(top)

	accounts := f.checkAccountNames()
	f.readSteps(top.get("steps"), accounts)
	f.digest = digestOf(top)
}

// digestOf hashes the parts of a file that decide how its machines are built.
func digestOf(top *record) string {
	digest := sha256.New()
	for _, e := range top.present {
		if e.name != "steps" && e.name != "etcd" {
			digestNode(digest, e.key.node)
			digestNode(digest, e.node)
		}
	}
	return hex.EncodeToString(digest.Sum(nil))
}

// digestNode writes a node's values and structure, but not its comments or layout.
func digestNode(w io.Writer, node *yaml.Node) {
	_, _ = fmt.Fprintf(w, "%q %d ", node.Value, len(node.Content))
	for _, child := range node.Content {
		digestNode(w, child)
	}
}
