// Package containers has the general stores of named arrays, in groups and with
// attributes, and the conventions that fields lay over them. Package hdf5 parses that
// file's bytes; what its groups and attributes mean is decided here.
//
// A convention over HDF5 is a format of its own, which recognises HDF5, tells its
// files from others with Inspect, and is registered before [HDF5].
package containers
