// Package compat has only tests. They hold today's code to what release e3dc261
// promised: its interface stays, and the data that it stored opens whole.
package compat
