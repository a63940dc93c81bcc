// Package test holds the tests that drive whole machines: through generated stubs,
// on loopback sockets, with real bbolt files.
package test
