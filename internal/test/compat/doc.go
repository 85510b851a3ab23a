// Package compat has only tests. They hold today's code to what releases 0.1 and 0.2
// promised: their interface stays, and the data that they stored opens whole.
package compat
