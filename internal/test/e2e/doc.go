// Package e2e tests the built binary from the outside: on real sockets and
// files, and under the interop tag against programs that we did not write.
package e2e
