// Package interop tests the installed binary with other programs. Its tests have
// the build tag interop, and "make interop" runs them.
package interop
