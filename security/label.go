package security

// A Label is a confidentiality label: an object's, an account's clearance or a
// logon's level. The zero Label is the lowest, and means public.
type Label struct {
	// Rank is what is compared. It never changes, so any machine can compare two labels by itself.
	Rank uint32 `json:"rank,omitempty"`
	// Name may be empty for the lowest label.
	Name string `json:"name,omitempty"`
}

// Above reports whether l is more confidential than other.
func (l Label) Above(other Label) bool { return l.Rank > other.Rank }

// Max returns the higher of the two labels, or l if neither is.
func (l Label) Max(other Label) Label {
	if other.Above(l) {
		return other
	}
	return l
}

// Min returns the lower of the two labels, or l if neither is.
func (l Label) Min(other Label) Label {
	if l.Above(other) {
		return other
	}
	return l
}

// String returns the label's name.
func (l Label) String() string {
	if l.Name == "" {
		return "the lowest"
	}
	return l.Name
}
