// Package releases holds a record of each release, and the tests that keep the promise made to its users: its
// flags, JSON keys and Go names go on working, and its models and checkpoints open.
//
// A folder of testdata is named for its commit. To add one, with that commit checked out:
//
//	make record
//
// `make test` compares the command with every record, and `make apidiff` the library.
package releases
